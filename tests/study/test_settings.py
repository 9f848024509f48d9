"""Study files: what they may look like, and how their faults are reported."""

import json

import pytest
from runs import edit

from fishmse.cli import main
from fishmse.common.errors import InputError
from fishmse.common.resources import built_in_studies
from fishmse.execution.clusters.profile import Profile
from fishmse.stages.graph import Plan
from fishmse.study.experiment import Experiment


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replicates:", "replicate:", "line 2: replicate: unknown key; did you mean 'replicates'?"),
        (
            "f: [0.1,",
            "limit: [0.1, 0.25], f: [0.1,",
            "line 6: procedures.rule.limit: limit=0.25 is above threshold=0.2 at a corner",
        ),
        (
            "f: [0.1,",
            "precision: -1, f: [0.1,",
            "line 6: procedures.rule.precision: should be greater than or equal to 0, not -1",
        ),
        ("[0.8, 1]", "[]", "line 7: procedures.index.multiplier: is an empty list"),
        ("[0.8, 1]", "[1, 1.0]", "lists a value twice"),
        ("[0.8, 1]", ".nan", "should be a finite number"),
        ("effort: 1", "effort: true", "should be a number, not true"),
        ("threshold: [", "treshold: [", "did you mean 'threshold'?"),
        ("class: brule", "class: BRule", "did you mean 'brule'?"),
        ("class: size", "class: sizes", "model.class: should be one of 'size', 'age'"),
        ("years: 8", "years: 8\nyears: 9", "line 4: 'years' is given twice"),
        ("years: 8", "years: 8000", "years: should be less than or equal to 500"),
        ("years: 8", "\tyears: 8", "indent with spaces"),
        ("name: tiny", "name: ../up", "becomes part of a file's"),
        ("    b0: {uniform: [1e6, 6e6]}\n", "", "model.priors.b0: is required"),
        ("[1e6, 6e6]", "[6e6, 1e6]", "model.priors.b0.uniform: the first value"),
        ("[1e6, 6e6]", "[1,000,000, 6,000,000]", "makes two values of it"),
        ("{uniform: [1e6", "{unifrom: [1e6", "did you mean 'uniform'?"),
        (", within: [0.4, 1]", "", "model.priors.mortality: must be above 0, but can be"),
        (
            "recruit_share: {uniform: [0.1, 0.9]}",
            "recruit_share: {SW: 1}",
            "has no prior for region NW",
        ),
        ("MA-PL, EA-GN]", "MA-PL, EA-GM]", "unknown fishery 'EA-GM'; did you mean 'EA-GN'?"),
        (
            "years: 2012}",
            "years: 2013}",
            "conditioning.criteria.1.years: 2013 is not within 1950-2012",
        ),
        (
            "statistics:",
            "statistics:\n  window: [2013, 2030]",
            "statistics.window: 2013-2030 is not within the projection",
        ),
        ("example-catches.csv", "lost.csv", "lost.csv: there is no such file"),
        (
            "years: 8",
            "scenarios: {a: {set: {model.priors.b0: -1}}}",
            "scenario a: model.priors.b0: must be above 0",
        ),
        ("years: 8", "scenarios: {a: {set: {seed: 2}}}", "a scenario may change only"),
        ("years: 8", "scenarios: {a: {set: {observation.indices: {}}}}", "irate needs an index"),
        (
            "[0.8, 1]",
            f"{list(range(1001))}, max_catch: {list(range(1001))}",
            "over the limit of 1,000,000",
        ),
        ("years: 8", "years: " + "[" * 100 + "]" * 100, "nested deeper than the limit"),
        ("years: 8", "years: &a [*a]", "not a complete, earlier value"),
        (
            "years: 8",
            "a0: &a0 [1]\n"
            + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(20)),
            "counting aliases",
        ),
        ("years: 8", "years: !!python/object/apply:os.getpid []", "years"),
        ("years: 8", "#" * 1_100_000, "larger than the limit"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_settings_stop_with_status_2_before_anything_is_written(
    study, capsys, old, new, message
):
    edit(study, old, new)
    assert main(["run", str(study), "--out", str(study.parent / "out")]) == 2
    said = capsys.readouterr().err
    assert message in said and "folder" in said  # the latter from the study's path
    assert not (study.parent / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["skipjack-2015", "--data", "nowhere"], "--data nowhere: there is no such folder"),
        (["skipjack-2015", "--data", "."], "catches.tsv: there is no such file"),
        (["skipjack2015"], "did you mean 'skipjack-2015'?"),
        (
            ["--set", "procedures.brule.precision=-1"],
            "--set: procedures.brule.precision: should be",
        ),
        (["--set", "years"], "should be KEY=VALUE"),
        (["--set", "years.first=1"], "years has no 'first'"),
        (["--until", "evalute"], "did you mean 'evaluate'?"),
        (["--profile", "slrum"], "did you mean 'slurm'?"),
        (["--cores", "0"], "should be at least 1"),
    ],
)
def test_bad_arguments(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["run", *arguments]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_yaml_means_what_the_user_meant(study):
    text = (
        study.read_text()
        .replace("SW", "NO")
        .replace("NW", "NA")
        .replace("MA", "007")
        .replace("EA", "on")
    )
    study.write_bytes(
        text.replace("replicates: 60", "replicates: 1e3").replace("\n", "\r\n").encode("utf-16")
    )
    settings = Experiment.load(study).study
    assert settings.model.regions == ["NO", "NA", "007", "on"]
    assert settings.replicates == 1000 and settings.model.priors.b0.uniform == (1e6, 6e6)


def test_a_studys_names_are_never_garbled(study):
    text = study.read_text()
    for name, encoding in [("Côte", "cp1252"), ("Co\u0302te", "utf-8")]:
        study.write_bytes(text.replace("tiny", name).encode(encoding))
        assert Experiment.load(study).study.name == "Côte"
    study.write_bytes(text.replace("tiny", "Треска").encode("cp1251"))
    with pytest.raises(InputError, match="line 1: its encoding is unclear"):
        Experiment.load(study)


def test_anchors_and_merges(study):
    edit(study, "  rule: {", "  rule: &rule {")
    edit(study, "  index:", "  other: {<<: *rule, f: 0.5}\n  index:")
    entries = Experiment.load(study, overrides={"procedures.other.threshold.0": 0.1}).entries
    assert entries[2].grid["threshold"] == [0.1, 0.3, 0.4] and entries[2].grid["f"] == [0.5]
    assert entries[1].grid["threshold"] == [0.2, 0.3, 0.4]


@pytest.mark.parametrize("name", built_in_studies())
def test_built_in_studies_survive_being_frozen(name):
    experiment = Experiment.load(name)
    thawed = Experiment.from_json(json.loads(json.dumps(experiment.to_json())))
    assert Plan(thawed).markers == Plan(experiment).markers


def test_the_built_in_grids_have_their_published_sizes():
    def sizes(name):
        return {entry.name: len(entry) for entry in Experiment.load(name).entries if len(entry) > 1}

    assert sizes("skipjack-2014") == {"brule": 1024, "irate": 4096, "frange": 27}
    assert sizes("skipjack-2015") == sizes("example") == {"brule": 27, "irate": 192, "frange": 27}
    assert sizes("skipjack-2016") == {"mald2016": 81}
    one, other = (Experiment.load(name).study for name in ("skipjack-2014", "skipjack-2015"))
    assert (one.model, one.conditioning) == (other.model, other.conditioning)
    assert one.observation == other.observation


def test_a_bad_profile_is_named(study):
    edit(study.parent / "profiles/slurm/cluster.yaml", "memory: 4GB", "memory: 4000")
    with pytest.raises(InputError, match=r"cluster\.yaml, line 7: memory: should be like"):
        Profile.find("slurm", study.parent)


def test_a_profile_for_slurm_that_does_not_say_so_gets_a_note(study, capsys):
    edit(study.parent / "profiles" / "slurm" / "cluster.yaml", "kind: slurm\n", "")
    for profile, noted in (("local", False), ("slurm", True)):
        assert main(["run", str(study), "-n", f"--profile={profile}", f"--out={study}.out"]) == 0
        assert ("the workers run on this machine" in capsys.readouterr().err) == noted

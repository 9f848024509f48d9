"""Advice on real data: by hand, against the closed loop, and against openMSE."""

import dataclasses
import functools
import json
import shlex

import numpy as np
import pytest
from library_support import VECTORS, matches
from own_support import own
from runs import cube, edit, run_here
from support import ROOT, Rig, blocks, generic_study

import fishmse
from fishmse.cli import main
from fishmse.common.errors import FishmseError, InputError
from fishmse.decisions.advice.given import MEANINGS, parse_given
from fishmse.observation.data import LIFE_HISTORY
from fishmse.observation.observer import QUANTITIES
from fishmse.study.entries import parse_entry
from fishmse.study.procedure_registry import built_in
from fishmse.study.settings import Study

TUTORIAL = ROOT / "config" / "tutorial"
SERIES = ("catch", "index", "mean_length", "length_sample_size")


@pytest.fixture
def snapper(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return fishmse.init("snapper", source=TUTORIAL)


def advise(study, entry, overrides=None, **options):
    overrides = {"procedures": {"mp": entry}} | (overrides or {})
    return fishmse.advise(study, "mp", overrides=overrides, **options)


def append(path, *rows):
    path.write_text(path.read_text() + "".join(f"{row}\n" for row in rows))


def test_the_manuals_examples(snapper, capsys):
    for text in blocks("advice.md", "sh"):
        assert main(shlex.split(text)[1:]) == 0
    said = capsys.readouterr().out
    assert blocks("advice.md", "text")[0] in said and said.startswith("ILLUSTRATIVE")
    catches = np.genfromtxt(TUTORIAL / "catches.csv", delimiter=",", skip_header=1)[:, 2]
    assert f"for 2021-2024: {2 * 0.3 * catches.sum() / 26 * (2 / 3):,.6g} t a year" in said
    manual = (ROOT / "docs" / "how-to" / "advice.md").read_text()
    assert [key for key in (*MEANINGS, *QUANTITIES) if f"`{key}`" not in manual] == []
    exec(blocks("advice.md", "python")[0], names := {})
    assert names["advice"].value == names["advice"].working["The rule gives"]
    assert str(names["advice"]).endswith("891.716 t a year, -10.8% on 1,000")


def test_by_hand(snapper):
    """The index ends 0.9, 0.85, 0.87, 0.74, 0.76, 0.71, and the catch 1450, 1400."""
    ratio = {"class": "Iratio"}
    first = advise(snapper, ratio)
    assert first.value == pytest.approx(1400 * 0.735 / 0.82) and first.years == range(2021, 2025)
    lagged = advise(
        snapper,
        ratio | {"lag": 1, "delay": 2, "frequency": 1},
        {"observation.reference_years": None},
    )
    assert lagged.value == pytest.approx(1450 * 0.75 / (2.62 / 3))
    assert (lagged.seen[-1], list(lagged.years)) == (
        2019,
        [2023],
    ) and "--year 2022" in lagged.notes[1]
    assert advise(snapper, ratio | {"max_fall": 0.05}).value == pytest.approx(1330)
    assert advise(snapper, ratio | {"max_rise": 0.1}, previous=1000).value == pytest.approx(1100)
    assert advise(snapper, ratio | {"max_advice": 900}).value == 900
    assert advise(snapper, {"class": "last_catch", "multiplier": 0.5}).value == 700

    rule = {"class": "brule", "f": 0.2, "limit": 0.1}
    said = str(advise(snapper, rule, given={"status": 0.25, "k": 1}))
    assert said.endswith("F for 2021-2022: 0.1 a quarter") and "not read: k." in said
    assessed = {"biomass": 4000, "b0": 16000, "u_level": 0.1}
    found = advise(snapper, {"class": "mald2016"}, given=assessed, previous=900)
    assert found.value == pytest.approx(4 * 0.1 * 0.5 * 4000) and found.given == assessed


def test_later_years(snapper):
    append(snapper.parent / "catches.csv", "2021,line,800", "2021,trawl,400", "2022,line,700")
    append(snapper.parent / "indices.csv", "2021,0.8,", "2023,5,")
    entry = {"class": "Iratio", "frequency": 2, "max_fall": 0.2}
    with pytest.raises(InputError, match=r"was due in 2021\. Give that with --previous"):
        advise(snapper, entry)
    found = advise(snapper, entry, previous=800)
    assert found.value == pytest.approx(700 * 0.8 / (2.21 / 3)) and found.year == 2023
    notes = " ".join(found.notes)
    assert "no row for trawl" in notes and "line_cpue has no value for 2022" in notes
    assert "index of 2023 is not used" in notes and "No decision is due" not in notes
    assert "they fall in 2021 and 2023" in str(advise(snapper, entry, year=2022, previous=1).notes)
    assert advise(snapper, entry, start=2023).working["Change is measured from"] == 700
    assert advise(snapper, {"class": "constant_catch"}).value == 1400
    assert advise(snapper, {"class": "DCACs"}, previous=77).value == 77


def test_a_study_with_no_real_history_takes_its_years_from_the_tables(tmp_path):
    study, catches, indices = (tmp_path / name for name in ("study.yaml", "c.csv", "i.csv"))
    settings = generic_study("long_lived")
    fisheries = Study.model_validate(settings).model.fisheries
    settings["observation"] = {"indices": {"cpue": {"fisheries": fisheries}}}
    study.write_text(json.dumps(settings))
    catches.write_text("year,catch\n2018,100\n2019,200\n2020,600")
    indices.write_text("year,value\n2018,3\n2019,2\n2020,1")
    rule = {"class": "iRate", "responsiveness": 1, "multiplier": 1, "limit": 0, "threshold": 1}
    with pytest.raises(InputError, match="give a table of them with --catches"):
        advise(study, rule)
    found = advise(study, rule, catches=catches, indices=indices)
    assert found.value == pytest.approx(300 * 0.5 * 0.5) and found.years == range(2022, 2024)
    assert "2018-2020 stands for it" in found.notes[1]
    later = advise(study, rule, catches=catches, indices=indices, start=2020)
    assert later.value == pytest.approx(150 * 0.4 * 0.4)
    said = str(advise(study, {"class": "constant_f", "f": 0.1}, catches=catches))
    assert said.endswith("F for 2021: 0.1 a year")


def test_an_indicator_rule_reads_given_series_and_triggers(tmp_path):
    study, catches = tmp_path / "study.yaml", tmp_path / "catches.csv"
    study.write_text(json.dumps(generic_study(model__sampling={})))
    catches.write_text("year,catch\n2019,200\n2020,600")
    rule = {"class": "binary_catch", "indicator": "mL", "down": 0.8, "up": 1.1}
    with pytest.raises(InputError, match=r"indicators\.mL\n  triggers\.mL\.spr40"):
        advise(study, rule, catches=catches)
    for latest, tac in ((0.9, 480), (0.95, 660)):
        given = {"indicators": {"mL": {2019: 1, 2020: latest}}, "triggers.mL.spr40": 0.93}
        given["assumed"] = {"c_msy": 1000}
        assert advise(study, rule, catches=catches, given=given).value == pytest.approx(tac)


def test_memory_is_rebuilt(snapper):
    append(snapper.parent / "catches.csv", "2021,line,800", "2022,line,700")
    body = (
        "data.memory['sum'] = data.memory.get('sum', 0) + data.catch[-1]\nreturn data.memory['sum']"
    )
    own(snapper.parent, body)
    found = advise(snapper, {"class": "mine.py:rule"})
    assert found.value == 1400 + 800 + 700 and "decisions of 2021-2022" in found.notes[-1]


ON_TABLES = [
    name
    for name, procedure in built_in().items()
    if procedure.needs == ("indices",) and name != "CCSBT" and not procedure.preset_of
]


@pytest.mark.parametrize("kind", ON_TABLES)
@pytest.mark.parametrize("options", [{}, {"lag": 1, "delay": 1, "max_rise": 0.1, "max_fall": 0.2}])
@pytest.mark.slow
def test_it_repeats_the_closed_loop_from_the_data_that_the_loop_saw(snapper, kind, options):
    settings = {"observation.reference_years": None, "years": 7}
    rig, seen = Rig(TUTORIAL, 1, **settings), {}
    given = {"class": kind, "frequency": 3, "delay": 0, "lag": 0} | options
    given |= built_in()[kind].example
    entry = parse_entry("mp", given)

    @functools.wraps(entry.procedure.advise)  # whose annotations give the units
    def spy(data, **parameters):
        as_tabled = data.index() * data.index_units["line_cpue"]
        seen.update(catch=data.catch.ravel().tolist(), index=as_tabled.ravel().tolist())
        return entry.procedure.advise(data, **parameters)

    watched = dataclasses.replace(entry.procedure, advise=spy)
    limits, failed = rig.loop.evaluate(rig.block, watched, entry.mps(), np.float64)[3:5, :, 0, 0]
    future = list(enumerate(zip(seen["catch"], seen["index"], strict=True), 1995))[26:]
    append(snapper.parent / "catches.csv", *(f"{y},line,{c!r}" for y, (c, _) in future))
    append(snapper.parent / "indices.csv", *(f"{y},{i!r}," for y, (_, i) in future))
    previous = None
    for step in range(0, 7 - given["delay"], 3):
        wanted, at = limits[step + given["delay"]], {"year": 2021 + step, "previous": previous}
        if failed[step]:
            with pytest.raises(FishmseError, match="gives no advice"):
                advise(snapper, given, settings, **at)
        else:
            assert advise(snapper, given, settings, **at).value == pytest.approx(wanted, rel=1e-10)
        previous = wanted


@pytest.mark.reference
@pytest.mark.parametrize("path", VECTORS[::4], ids=lambda p: p.stem)
@pytest.mark.slow
def test_advice_from_tables_is_that_of_openmse(snapper, path):
    case = json.loads(path.read_text())
    inputs = case["inputs"] | {"mortality": case["inputs"]["M"]}
    years = [1980 + year - inputs["year"][0] for year in inputs["year"]]
    last = years[inputs["year"].index(inputs["last_historical_year"])]
    by_year = {name: dict(zip(years, inputs[name], strict=True)) for name in SERIES}
    for name, file, head in ("catch", "catches", "gear,catch"), ("index", "indices", "index,value"):
        whose = "line" if name == "catch" else "line_cpue"
        rows = [f"{y},{whose},{v!r}" for y, v in by_year.pop(name).items() if v is not None]
        (snapper.parent / f"{file}.csv").write_text("\n".join([f"year,{head}", *rows]))
    given = by_year | {n: inputs[n] for n in (*LIFE_HISTORY, "depletion", "abundance", "lc")}
    settings = {
        "model.history": [1980, last],
        "model.deviation_years": [1981, 1982],
        "conditioning.criteria": [{"kind": "harvest_rate", "max": 0.3}],
        "observation.reference_years": None,
        "observation.indices.line_cpue.units": "as_given",  # openMSE's rules take it as it comes
    }
    direct = [n for n, e in case["expected"].items() if e["check"] == "direct" and n in built_in()]
    for name in set(direct) - {"SPSRA", "BK_ML"}:  # those two need openMSE's random numbers
        try:
            options = {"given": given, "previous": inputs["previous_tac"]}
            tac = advise(snapper, {"class": name}, settings, **options).value
        except FishmseError as error:
            assert "gives no advice" in str(error)
            tac = np.nan
        assert matches(tac, case, name), name
    assert len(direct) > 10


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--mp index_rul", 2, "did you mean 'index_rule'?"),
        ("--mp 'fixed(catch=150)'", 2, "did you mean 'fixed(catch=1500)'?"),
        ("--mp fixed", 2, "has 3 MPs; give one's label, as in 'fixed(catch=1000)'"),
        ("Iratio --year 2023", 2, "ends in 2020, but a decision of 2023 with a lag of 0 needs"),
        ("Iratio --year 2019", 2, "before the first decision, of 2021"),
        ("Iratio --start 2010", 2, "--start 2010: is before 2021"),
        ("Iratio --previous nan", 2, "should be finite"),
        ("Iratio --out nowhere", 2, "nowhere"),
        ("Iratio --set data.indices=null", 2, "line_cpue, which this study only simulates"),
        ("Iratio --catches none.csv", 2, "none.csv"),
        ("Iratio --indices snapper/catches.csv", 2, "value"),
        ("DCACs --given depletion=0.4", 2, "KEY=VALUE:\n  bmsy_over_b0 "),
        ("DCACs --given depleton=0.4", 2, "did you mean 'depletion'?"),
        ("DCACs --given depletion=40", 2, "should be a fraction"),
        ("DCACs --given mortality=high", 2, "should be a number"),
        ("DCACs --given mean_length=40", 2, "should be by year"),
        ("DCACs --given none.yaml", 2, "neither KEY=VALUE nor a file"),
        ("Fratio_ML --given stock.yaml", 1, "such a failure keeps 1,400 t a year"),
    ],
)
def test_errors(snapper, capsys, arguments, status, message):
    (snapper.parent.parent / "stock.yaml").write_text(  # fish this long imply a negative F
        "mortality: 0.3\nfmsy_over_m: 1\nlinf: 75\nk: 0.2\nlc: 30\nmean_length: {2020: 70}"
    )
    words = shlex.split(arguments)
    if words[0] != "--mp":
        words[:1] = ["--mp", "x", "--set", f"procedures.x.class={words[0]}"]
    assert main(["advise", "snapper", *words]) == status
    said = capsys.readouterr()
    assert message in said.err and not said.out


def test_a_given_number_may_be_quoted_but_not_split_by_a_comma(tmp_path):
    assert parse_given(["depletion='0.35'"]) == {"depletion": 0.35}
    (tmp_path / "given.yaml").write_text("at_age: {recruits: [8,100, 10400, 7600]}")
    for argument in (str(tmp_path / "given.yaml"), "at_age={recruits: [8,100, 10400, 7600]}"):
        with pytest.raises(InputError, match="recruits: the comma in 8,100 makes two values"):
            parse_given([argument])


def test_an_empty_catch_is_named_by_its_line(snapper):
    append(snapper.parent / "catches.csv", "2021,line,", "2022,line,700")
    with pytest.raises(InputError, match=r"catches.csv, line \d+, column catch: the empty cell"):
        advise(snapper, {"class": "Iratio"})


def test_a_missing_year_of_catch_is_an_error(snapper):
    append(snapper.parent / "catches.csv", "2022,line,700")
    with pytest.raises(InputError, match=r"catches.csv: has no row for 2021"):
        advise(snapper, {"class": "Iratio"})


@pytest.mark.slow
def test_tuned_values_come_from_the_results_and_only_for_the_same_mp(finished):
    study, out = finished
    own(study.parent, "return share * data.catch[data.history_years - 1]", "share=1.0")
    goal = "{parameter: share, range: [0.1, 2], statistic: mean_catch, target: 2e5}"
    entries = "procedures:\n  mine: {class: mine.py:rule}\n"
    edit(
        study, "procedures:\n", f"tuning: {{replicates: 50, entries: {{mine: {goal}}}}}\n{entries}"
    )
    with pytest.raises(InputError, match="takes its share from tuning"):
        fishmse.advise(study, "mine_tuned", out=out)
    run_here(study, out)

    append(study.parent / "example-catches.csv", "2013,SW,PS,1000")
    found = fishmse.advise(study, "mine_tuned", out=out)
    assert found.parameters["share"] == cube(out).share.sel(mp=found.mp)
    tested = fishmse.open_trajectories(out, found.mp).control.values
    assert found.value == pytest.approx(tested[0, 0, 1], rel=1e-6) and "reached" in found.notes[0]
    assert not any("not the MP" in note for note in fishmse.advise(study, "mine", out=out).notes)

    with pytest.raises(InputError, match=r"delay was 0\. Run the study"):
        fishmse.advise(study, "mine_tuned", out=out, overrides={"procedures.mine.delay": 1})
    edit(study.parent / "mine.py", "return", "return 2 *")
    with pytest.raises(InputError, match=r"the code of mine.py:rule has changed"):
        fishmse.advise(study, "mine_tuned", out=out)
    assert "is not the MP that" in fishmse.advise(study, "mine", out=out).notes[0]

    rows = [f"{name},2012,1" for name in fishmse.open_diagnostics(out)["index"].values]
    (study.parent / "real.csv").write_text("\n".join(["index,year,value", *rows]))
    real = {"out": out, "year": 2013, "overrides": {"data.indices": "real.csv"}}
    assert "was simulated in the eval" in str(fishmse.advise(study, "index(multiplier=1)", **real))

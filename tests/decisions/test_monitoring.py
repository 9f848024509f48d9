"""Exceptional circumstances: the stated false-alarm rate, power, and real tables."""

import shlex

import numpy as np
import pytest
from support import ROOT, blocks

import fishmse
from fishmse.cli import main
from fishmse.common.errors import InputError
from fishmse.decisions.monitoring.alarms import Alarm, Simulated, original_distance

TUTORIAL = ROOT / "config" / "tutorial"
MP = "index_rule(multiplier=0.85)"


def test_new_data_raise_false_alarms_at_the_stated_rate_where_the_original_does_not():
    """20 correlated variables, and 100 replicates that two scenarios share."""
    random, ours, theirs = np.random.default_rng(1), [], []

    def draw(count):
        return random.standard_normal((count, 20)).cumsum(axis=1)

    for _ in range(30):
        luck = draw(100)
        both = np.vstack([luck, 1.1 * luck + 0.3])
        null = Simulated(both, np.repeat([0.75, 0.25], 100), np.tile(np.arange(100), 2))
        alarm, new = Alarm(null, 0.05, ["both"] * 20), np.vstack([draw(300), 1.1 * draw(100) + 0.3])
        assert null.share(alarm.false_alarms()) == pytest.approx(0.05, abs=0.01)
        ours.append(alarm.rings(Simulated.of(new)).mean())
        theirs += [np.greater(*original_distance(null, row, 0.05)) for row in new[:4]]
    assert np.mean(ours) == pytest.approx(0.05, abs=0.012) and np.mean(theirs) > 0.15


def test_the_distance_sees_what_no_percentile_does_and_a_tail_can_be_ignored():
    random = np.random.default_rng(2)
    null = Simulated.of(random.standard_normal((400, 1)) + 0.1 * random.standard_normal((400, 2)))
    by_percentile, by_distance, joint = Alarm(null, 0.05, ["both"] * 2).p_values(np.array([1, -1]))
    assert by_percentile > 0.2 and by_distance == joint == 1 / 401
    high = np.array([2.5, 2.5])
    assert Alarm(null, 0.05, ["upper"] * 2).p_values(high)[0] < 0.03
    assert Alarm(null, 0.05, ["lower"] * 2).p_values(high)[0] > 0.4


def test_a_weight_counts_as_that_many_rows():
    values = np.random.default_rng(3).random((2000, 1)) + np.repeat([0, 1], 1000)[:, None]
    weighted = Simulated(values, np.repeat([3, 1], 1000), np.arange(2000))
    assert weighted.quantile(0.75) == pytest.approx(1, abs=0.01)
    assert weighted.percentile_of(np.ones(1)) == pytest.approx(75)
    assert Simulated.of(values).quantile(0.3) == pytest.approx(np.quantile(values, 0.3))


def monitor(folder, index=(0.75, 0.8), scale=1, catch=1100, overrides=None, **options):
    past = np.genfromtxt(TUTORIAL / "indices.csv", delimiter=",", names=True)
    rows = [*zip(past["year"], past[past.dtype.names[1]], strict=True), *enumerate(index, 2021)]
    lines = [f"{year:.0f},{scale * value}" for year, value in rows if not np.isnan(value)]
    (folder / "i.csv").write_text("\n".join(["year,value", *lines]))
    (folder / "c.csv").write_text(f"year,gear,catch\n2021,line,{catch}\n2021,trawl,70")
    overrides = {"replicates": 50, "years": 6} | (overrides or {})
    tables = {"catches": folder / "c.csv", "indices": folder / "i.csv"}
    return fishmse.monitor(TUTORIAL, MP, overrides=overrides, **tables | options)


@pytest.mark.slow
def test_real_tables(tmp_path):
    poor = {"set": {"observation.indices.line_cpue.creep": -0.4}, "role": "robustness"}
    usual = monitor(
        tmp_path, overrides={"scenarios": {"same": {"role": "robustness"}, "poor": poor}}
    )
    assert (
        not usual.exceptional
        and "are not indicated by the data to 2022" in str(usual).splitlines()[-1]
    )
    assert usual.looks[-1].power["poor"] > 0.5 and usual.looks[-1].power["same"] < 0.07
    assert usual.later_power[2026]["poor"] > 0.9
    assert "Catch (t) has no value for 2022" in " ".join(usual.notes)
    assert usual.values[0][:3] == ("Catch (t)", 2021, 1170)
    assert usual.values[0].median == pytest.approx(1400 / 1.2, rel=0.03)

    rescaled = monitor(tmp_path, scale=1000)
    assert rescaled.looks[-1].p == usual.looks[-1].p
    assert rescaled.values[1].median == pytest.approx(1000 * usual.values[1].median)
    crashed, overfished = monitor(tmp_path, index=(0.7, 0.2)), monitor(tmp_path, catch=1500)
    assert crashed.exceptional and [value.outside for value in crashed.values] == [
        False,
        False,
        True,
    ]
    assert overfished.exceptional and overfished.values[0].percentile == 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"catches": None, "indices": None}, "no catch or index value lies in 2021-2026"),
        ({"alpha": 5}, "should be a share"),
        ({"alpha": 0.01}, "needs 200 or more"),
        ({"figure": "figure.txt"}, "should end in .png"),
    ],
)
def test_mistakes_are_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        monitor(tmp_path, **options)


@pytest.mark.slow
def test_the_manuals_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fishmse.init("snapper", source=TUTORIAL)
    for name, text in zip(("catches", "indices"), blocks("monitoring.md", "csv"), strict=True):
        (tmp_path / f"new-{name}.csv").write_text(text)
    assert main(shlex.split(blocks("monitoring.md", "sh")[0])[1:]) == 0
    assert "Exceptional circumstances are indicated" in capsys.readouterr().out.splitlines()[-1]
    assert (tmp_path / "monitoring.png").stat().st_size > 10_000

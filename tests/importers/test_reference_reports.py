"""Real Stock Synthesis reports: replayed, solved from their catches, and written as tables."""

import functools
import gzip

import numpy as np
import pytest
from support import SHARED

import fishmse
from fishmse.importers.imported import worst
from fishmse.importers.neutral.writing import write
from fishmse.importers.sources import find
from fishmse.importers.stock_synthesis.translation import read
from fishmse.models.age_structured.assessment import Assessment
from fishmse.models.age_structured.dynamics import replay

FOLDER = SHARED / "reference" / "ss3"
REPORTS = sorted(FOLDER.rglob("Report.sso*"))
SMALL = [path for path in REPORTS if path.stat().st_size < 300_000]  # the others take minutes
SETTINGS = Assessment(path="any")
pytestmark = [
    pytest.mark.reference,
    pytest.mark.slow,
    pytest.mark.skipif(not REPORTS, reason="needs the reference reports"),
]


@pytest.fixture(scope="module", params=REPORTS, ids=lambda path: path.parent.name)
def report(request):
    return request.param


@functools.lru_cache(maxsize=1)
def imported(report):
    return read(report, SETTINGS)


def printed(report):
    """Spawners and catches by year, and the benchmarks, by a reader that shares no code."""
    with gzip.open(report, "rt", encoding="latin-1") as file:
        lines = [line.split() for line in file]
    header = next(n for n, words in enumerate(lines) if words[:4] == ["Area", "Yr", "Era", "Seas"])
    names, spawners, catches = lines[header], {}, {}
    for words in lines[header + 1 : lines.index([], header)]:
        if words[0].isdigit() and words[2] != "INIT":
            row, year = dict(zip(names, words, strict=False)), (words[2], int(words[1]))
            value = row["SpawnBio"]
            spawners[year] = spawners.get(year, 0) + (0 if value == "_" else float(value))
            kept = [float(v) for name, v in row.items() if name.startswith("retain(B)")]
            catches[year] = catches.get(year, 0) + sum(kept)
        elif not words[0].isdigit():
            break
    derived = {words[0]: words[1] for words in reversed(lines) if len(words) > 1}
    years = sorted((key for key in spawners if key[0] != "VIRG"), key=lambda key: key[1])
    return {
        "spawners": np.array([spawners[year] for year in years]),
        "catch": np.array([catches[year] for year in years]),
        "b0": np.array(next(v for (era, _), v in spawners.items() if era == "VIRG")),
        "msy": np.array(float(derived.get("Dead_Catch_MSY") or derived["TotYield_MSY"])),
        "b_msy": np.array(float(derived["SSB_MSY"])),
    }


def test_the_replay_matches_the_report(report):
    run = imported(report)
    for name, values in printed(report).items():
        assert worst(run.figures[name], values) < (3e-4 if name == "b_msy" else 1e-4), name
        assert worst(run.figures[f"reported_{name}"], values) < 1e-12
    assert max(run.errors[name] for name in ("numbers", "spawners", "catch")) < 1e-4
    # Two of the skipjack's indices need an age-length key that is not printed.
    assert run.errors["indices"] < (0.1 if report.parent.name == "iotc_skj" else 5e-5)


def test_catches_alone_give_history_and_the_forecast(report):
    tables = imported(report).tables
    own = replay(tables, given=True)
    counted = np.array([fleet.unit == "numbers" for fleet in tables.structure.fleets])
    landed = np.where(counted, own.catch("retained"), own.catch())
    catches = np.where(tables.retained.any(axis=(-2, -1)), landed, own.catch("dead_weight"))
    # Under the hake's heavy fishing, errors in the sixth digit grow without end.
    start, end = (tables.years - 10) * (report.parent.name == "nhake"), tables.years
    past = replay(tables, start=start, stop=end, catches=catches)
    future = replay(tables, start=end, catches=catches, multipliers=own.multipliers)
    figures = imported(report).figures
    for found, span, bound in ((past, slice(start, end), 5e-4), (future, slice(end, None), 2e-4)):
        assert worst(found.numbers, tables.numbers[span]) < bound
        assert worst(found.spawners, figures["reported_spawners"][span]) < 2e-4
        assert worst(found.catch().sum(axis=(1, 2)), figures["reported_catch"][span]) < 2e-4
        assert worst(found.catch("dead_weight"), own.catch("dead_weight")[span]) < 2e-4


@pytest.mark.parametrize("report", SMALL, ids=lambda path: path.parent.name, indirect=True)
def test_tables_read_back_to_the_same_numbers(report, tmp_path):
    write(imported(report), tmp_path / "tables")
    before = imported(report).tables.to_arrays()
    after = find(tmp_path / "tables").sources[0].imported(0, SETTINGS).tables.to_arrays()
    assert before.keys() == after.keys()
    for name, values in before.items():
        np.testing.assert_array_equal(*np.broadcast_arrays(after[name], values), err_msg=name)


def test_the_drafted_study_is_valid(report):
    assert fishmse.check(report.parent).endswith("The settings and data are valid.")

"""Reading Report.sso, on a small report of our own."""

import bz2
import gzip
import lzma
import random
import re
import zipfile

import numpy as np
import pytest
from ss3_support import FIRST, MadeUp

import fishmse
from fishmse.common import limits
from fishmse.importers import unpacking
from fishmse.importers.stock_synthesis.translation import read
from fishmse.importers.summary import Summary
from fishmse.models.age_structured.assessment import Assessment

STOCK = MadeUp()
TEXT = STOCK.text()


def imported(tmp_path, content, **settings):
    path = tmp_path / "Report.sso"
    path.write_bytes(content if isinstance(content, bytes) else content.encode("latin-1"))
    return read(path, Assessment(path="any", **settings))


@pytest.mark.parametrize(
    "features", [{}, {"old": True}, {"males": 0.5}, {"drift": 0.1}, {"lag": 1}], ids=str
)
def test_a_made_up_stock_is_reproduced_with_no_repair(tmp_path, features):
    stock = MadeUp(**features)
    run = imported(tmp_path, stock.text())
    spawners = [stock.spawners(stock.numbers[year]).sum() for year in stock.years]
    catch = [stock.catch(year, 0)[0] + stock.catch(year, 1)[0] for year in stock.years]
    np.testing.assert_allclose(run.figures["spawners"], spawners, rtol=3e-5)
    np.testing.assert_allclose(run.figures["catch"], catch, rtol=3e-5)
    assert max(run.errors.values()) < 5e-5
    assert not run.notices


def zipped(content, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("Report.sso", content)
    return path.read_bytes()


def test_line_endings_compression_and_blocks_change_nothing(tmp_path, monkeypatch):
    expected, plain = imported(tmp_path, TEXT).figures["spawners"], TEXT.encode()
    forms = [plain.replace(b"\n", b"\r\n"), plain.replace(b"\n", b"\r"), b"#C \xe9t\xe9\n" + plain]
    forms += [pack(plain) for pack in (gzip.compress, bz2.compress, lzma.compress)]
    forms += [zipped(plain, tmp_path / "report.zip"), plain.replace(b" ", b" \t")]
    monkeypatch.setattr(unpacking, "BLOCK", 997)
    for content in forms:
        np.testing.assert_array_equal(imported(tmp_path, content).figures["spawners"], expected)


def without(section):
    return re.sub(rf"\n{re.escape(section)}\n(.+\n)+", "", TEXT).replace(f"Y {section}\n", "")


def scaled(start, factor):
    """With the last number of each row that begins so multiplied."""
    return re.sub(rf"(?m)^({start}.* )(\S+)$", lambda m: f"{m[1]}{float(m[2]) * factor}", TEXT)


REFUSED = {
    "is empty": "",
    "is not a Stock Synthesis report": "year,catch\n2001,5\n",
    "before 3.24": TEXT.replace("V3.30.21.00", "V3.11"),
    "cut short before NUMBERS_AT_AGE": TEXT[: TEXT.index("\nNUMBERS_AT_AGE\n")],
    "cut short in the middle of a row": TEXT[:-9],
    "compressed file is cut short": gzip.compress(TEXT.encode())[:-50],
    "has no AGE_SELEX.*detailed output": without("AGE_SELEX"),
    "has no stock weights": without("MEAN_BODY_WT(Begin)"),
    r"function \(11\) is not supported": TEXT.replace("Function: 3", "Function: 11"),
    "no finite numbers at age for 2005": scaled("1 1 1 1 1 1 1 2005 1 B", np.nan),
    "misses its numbers at age": without("MOVEMENT"),
    "fecundity in 20.* from what its own results imply": scaled("Fecund", 2),
    "fish change sex": TEXT.replace("SR_regime 0 _", "SR_regime 0 _\n5 Herm_Infl_age 2 _"),
    "north has discards": re.sub(r"(?m)^(1 2005 TIME 1( \S+){6}) \S+", r"\1 1", TEXT),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_imported_is_refused_by_name(tmp_path, cause):
    with pytest.raises(fishmse.InputError, match=rf"Report.sso.*{cause}"):
        imported(tmp_path, REFUSED[cause])


def test_a_small_misprint_is_repaired_and_reported(tmp_path):
    run = imported(tmp_path, scaled("Fecund", 1.03))
    assert run.errors["spawners"] < 5e-5
    assert re.search(r"fecundity .* scaled by up to [01]\.\d+%", run.notices[0])


@pytest.mark.parametrize("limit", ["REPORT_BYTES", "REPORT_TABLE_BYTES", "ASSESSMENT_CELLS"])
def test_limits_hold_for_the_unpacked_text(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(fishmse.InputError, match="limit"):
        imported(tmp_path, gzip.compress(TEXT.encode()))


def test_steps_are_dated_by_the_calendar_given(tmp_path):
    calendar = {"step": FIRST + 1, "year": 1990, "quarter": 1}
    run = imported(tmp_path, TEXT, steps_per_year=4, calendar=calendar)
    assert (run.tables.start, run.tables.history) == ((1989, 3), (1990, 1992))
    steps = [STOCK.catch(year, 0)[0] for year in range(FIRST + 1, FIRST + 5)]
    assert Summary.of(run).catches[0][0] == pytest.approx(sum(steps), rel=1e-4)


ODD = [
    "nan",
    "inf",
    "-1",
    "0",
    "1e308",
    "1e-320",
    "99999",
    "999999999999",
    "_",
    "x",
    "#",
    "",
    "2.5",
]


def mutated(seed):
    chance, lines = random.Random(seed), TEXT.split("\n")
    # The short sections at the top hold most of the structure.
    for _ in range(chance.choice([1, 1, 2, 5])):
        at = chance.randrange(chance.choice([90, len(lines)]))
        cells = lines[at].split() or [""]
        match chance.randrange(6):
            case 0:
                del lines[at : at + chance.choice([1, 1, 20])]
            case 1:
                lines.insert(at, chance.choice(lines))
            case 2:
                lines[at] = lines[at][: chance.randrange(len(lines[at]) + 1)]
            case _:
                cells[chance.randrange(len(cells))] = chance.choice(ODD)
                lines[at] = " ".join(cells)
    return "\n".join(lines)


@pytest.mark.parametrize("seeds", [range(20), pytest.param(range(20, 150), marks=pytest.mark.slow)])
def test_a_damaged_report_is_refused_briefly_or_still_replays(tmp_path, seeds):
    truth, refused = imported(tmp_path, TEXT).figures["spawners"], 0
    for seed in seeds:
        try:
            run = imported(tmp_path, mutated(seed))
        except fishmse.InputError as error:
            assert "Report.sso" in str(error) and len(str(error)) < 500, seed
            refused += 1
            continue
        Summary.of(run)
        start, years = run.tables.first_year - FIRST, run.tables.years
        np.testing.assert_allclose(
            run.figures["spawners"][:years], truth[start : start + years], 0.051, err_msg=str(seed)
        )
    assert 0.3 < refused / len(seeds) < 0.95

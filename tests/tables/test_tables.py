"""Tables as people save them give the clean file's result, or an error that names the cell."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import IOTC, Rig

from fishmse.common import limits
from fishmse.common.errors import InputError
from fishmse.models.bins import read_samples
from fishmse.study.experiment import Experiment
from fishmse.study.inputs import grid_values
from fishmse.tables import tidy
from fishmse.tables.numbers import Notation
from fishmse.tables.reader import read_table

CLEAN = """\
year,quarter,region,gear,catch
2001,1,NA,PS,1234.5
2001,2,Côte Sud,PL,20
2002,4,NA,PL,0.125
"""
SHAPE = {
    "model.regions": ["NA", "Côte Sud", "Łeba"],
    "model.history": [2001, 2002],
    "model.movement_pairs": [],
    "model.main_fisheries": ["NA-PS"],
    "model.deviation_years": 2001,
    "model.future": {},
    "conditioning": {},
    "observation": {},
    "statistics": {},
    "scenarios": {},
    "procedures": {"a": {"class": "last_catch"}},
}
WANTED = np.zeros((2, 4, 3, 4))
WANTED[0, 0, 0, 0], WANTED[0, 1, 1, 1], WANTED[1, 3, 0, 1] = 1234.5, 20, 0.125


@pytest.fixture(scope="module")
def model():
    return Experiment.load(overrides=SHAPE).study.model


@pytest.fixture
def read(model, tmp_path):
    def read(content, role="catches", decimal=None):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = read_table(path, tidy.columns(role, model, ["a", "b"]), decimal=decimal)
        if role == "indices":
            return tidy.indices(table, model, {"a": 0.2, "b": 0.2})
        if role in model.tables:
            inputs = tidy.Inputs(np.zeros(0))
            read_samples({role: table}, inputs, model, model.bins, None)
            return getattr(inputs, role)
        return {"catches": tidy.catches, "grid": grid_values}[role](table, model)

    return read


def lines(change, text=CLEAN):
    return "".join(change(i, line) + "\n" for i, line in enumerate(text.splitlines()))


def quoted(line, separator):
    return separator.join(c if c[0].isdigit() else f'"{c}"' for c in line.split(","))


def workbook(*sheets):
    book = openpyxl.Workbook()
    for text in sheets:
        sheet = book.create_sheet()
        for line in text.splitlines():
            sheet.append([float(c) if c[:1].isdigit() else c or None for c in line.split(",")])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in (
            "utf-8-sig",
            "utf-16",
            "utf-16-le",
            "utf-16-be",
            "utf-32",
            "cp1252",
            "mac_roman",
        )
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": EUROPEAN,
    "grouped, european": EUROPEAN.replace("1234", "1.234"),
    "grouped, english": CLEAN.replace("1234.5", '"1,234.5"'),
    "grouped by spaces": EUROPEAN.replace("1234", "1\u202f234"),
    "sep line": "sep=;\n" + EUROPEAN,
    "upper case": CLEAN.upper(),
    "decomposed accents": CLEAN.replace("ô", "o\u0302"),
    "spaces": CLEAN.replace(",", " , ").replace("e S", "e\u00a0 S"),
    "title": 'Catch, by year\n"Source: logbooks"\n,,,\n' + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "footnote": CLEAN + "\nSource: national logbooks\n",
    "comments": lines(lambda i, line: line + "\n# checked, 2020"),
    "reordered": lines(lambda i, line: ",".join(reversed(line.split(",")))),
    "extra": lines(lambda i, line: line + (',"a, b\nc"' if i else ",notes")),
    "trailing commas": lines(lambda i, line: line + ",,"),
    "units": CLEAN.replace("catch", "Catch (t)"),
    "r names": CLEAN.replace("catch", "Catch..t."),
    "units row": CLEAN.replace("catch\n", "catch\n,,,,(t)\n"),
    "total row": CLEAN + "Total,,,,1254.625",
    "full-width digits": CLEAN.replace("1234", "\uff11\uff12\uff13\uff14"),
    "Q1": CLEAN.replace(",1,", ",Q1,").replace(",2,", ",q 2,").replace(",4,", ",4.0,"),
    "exponents": CLEAN.replace("1234.5", "1.2345E+03").replace("2001", "2001.0"),
    "write.csv": lines(lambda i, line: f'"{i or ""}",{quoted(line, ",")}'),
    "write.table": lines(lambda i, line: (f'"{2 * i}" ' if i else "") + quoted(line, " ")),
    "joined files": CLEAN.replace("2002,", "year,quarter,region,gear,catch\n2002,"),
    "xlsx": workbook("Read me first", "Catches\n\n" + CLEAN),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(read, form):
    np.testing.assert_array_equal(read(FORMS[form]), WANTED)


def test_the_code_page_is_the_one_in_which_the_names_appear(read):
    assert read(CLEAN.replace("Côte Sud", "Łeba").encode("cp1250"))[0, 1, 2, 1] == 20


def test_annual_catches_are_spread_over_quarters(read):
    annual = read("year,region,gear,catch\n2001,NA,PS,8\n2002,NA,PS,0")
    np.testing.assert_array_equal(annual[:, :, 0, 0], [[2] * 4, [0] * 4])
    np.testing.assert_array_equal(read(CLEAN + "2002,NA,NA,OT,8")[1, :, 0, 3], 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            CLEAN.replace("1234.5", '"1,234"'),
            "line 2, column catch: '1,234' could be 1234 or 1.234",
        ),
        (CLEAN.replace("1234.5", "1,234"), "line 2: '234' lies beyond the last"),
        (EUROPEAN.replace("1234,5", "1.234"), "line 2, column catch: '1.234' could be"),
        (EUROPEAN.replace("1234,5", "1,234").replace("0,125", "7"), "'1,234' could be"),
        (CLEAN.replace(",20\n", ',"20,5"\n'), "line 3, column catch: '20,5' does not use '.'"),
        (
            CLEAN + "2001,Q1,na,ps,3",
            "line 5: duplicates line 2 (year 2001, quarter 1, region NA, gear PS)",
        ),
        (CLEAN + "2001,,NA,PS,3", "line 5, column quarter: the empty cell conflicts with line 2"),
        (
            CLEAN.replace("Côte Sud", "Cote Sud"),
            "line 3, column region: 'Cote Sud' is not a known region; did you mean 'Côte Sud'",
        ),
        (CLEAN.replace(",20\n", ",-20\n"), "line 3, column catch: '-20' is negative"),
        (CLEAN.replace(",20\n", ",NA\n"), "line 3, column catch: 'NA' has no value"),
        (CLEAN.replace(",20\n", ",inf\n"), "'inf' is not a number"),
        (CLEAN.replace(",20\n", ",1e999\n"), "'1e999' is too large"),
        (CLEAN.replace(",20\n", ",2 0\n"), "'2 0' is not a number"),
        (
            CLEAN.replace("2002", "2003"),
            "column year: '2001' is here, but there is no row for 2002",
        ),
        (CLEAN.replace("2002", "1902"), "line 4, column year: '1902' is before"),
        (CLEAN.replace("2002", "2002.5"), "should be a whole number"),
        (CLEAN.replace(",4,", ",0,"), "line 4, column quarter: '0' is not a quarter"),
        (
            CLEAN.replace("catch", "catch (boxes)"),
            "line 1, column catch (boxes): must be in tonnes",
        ),
        (CLEAN.replace("catch", "effort"), "line 1: there is no column 'catch'"),
        (CLEAN.replace("quarter", "Year"), "could each be year"),
        (
            CLEAN.replace("catch\n", "catch\n,,,,fish\n"),
            "line 2, column catch: must be in tonnes",
        ),
        (
            lines(lambda i, line: line + [",notes", ',"open', ",", ","][i]),
            "line 2: check its quotation marks",
        ),
        (workbook(CLEAN, CLEAN), "could each be the table"),
        (
            workbook(CLEAN.replace(",20\n", ",=1+1\n")),
            "line 3, column catch: the empty cell has no value",
        ),
        (workbook(CLEAN)[:300], "is not a readable xlsx"),
        (CLEAN.splitlines()[0], "has no rows"),
        ("", "is empty"),
        (bytes(range(256)), "is not a text file"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_wrong_or_ambiguous_is_named(read, content, message):
    with pytest.raises(InputError, match=r"table\.csv") as caught:
        read(content)
    assert message in str(caught.value)


@pytest.mark.parametrize(("decimal", "value"), [(".", 1234), (",", 1.234)])
def test_a_stated_decimal_mark_settles_the_doubt(read, decimal, value):
    assert (
        read(EUROPEAN.replace("1234,5", "1,234").replace("0,125", "7"), decimal=decimal)[0, 0, 0, 0]
        == value
    )


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 10**9), st.integers(0, 4)), min_size=1, max_size=4),
    st.sampled_from(
        [
            (".", "", ","),
            (".", ",", ","),
            (".", ",", ";"),
            (",", "", ";"),
            (",", ".", ";"),
            (",", " ", "\t"),
        ]
    ),
)
@example([(1_000_000, 3)], (",", " ", "\t"))
@example([(1_500, 0), (25, 1)], (".", ",", ","))
def test_a_number_is_read_right_or_refused(numbers, style):
    mark, group, delimiter = style
    values = [whole / 10**places for whole, places in numbers]
    cells = [
        f"{v:_.{places}f}".replace(".", mark).replace("_", group)
        for v, (_, places) in zip(values, numbers, strict=True)
    ]
    notation = Notation.infer(cells, delimiter, None)
    for cell, value in zip(cells, values, strict=True):
        assert Notation.infer(cells, delimiter, mark).read(cell) == value
        try:
            assert notation.read(cell) == value
        except ValueError as error:
            assert "could be" in str(error)


def test_indices_compositions_mortality_and_grids(read):
    series = read("Index;Year;Value;SD\nA;2002;0,5;NA\na;2001;2;0,3\nb;2001;NA;\n", "indices")
    assert list(series) == ["a"] and series["a"].value.tolist() == [2, 0.5]
    assert series["a"].sd == pytest.approx([0.3, np.log(1.04) ** 0.5])
    rows = "".join(
        f"2002,2,NA,PL,{length},{count},50\n" for length, count in [(40, 1), (41.5, 2), (45, 1)]
    )
    sample = read(
        "year,quarter,region,gear,Length (cm),proportion,Sample size\n" + rows, "compositions"
    )
    np.testing.assert_array_equal(sample.proportion[0, 19:24], [np.nan, 0.75, np.nan, 0.25, np.nan])
    z = read("year,quarter,region,min_length,max_length,z,sd\n2001,3,NA,45,50,0.2,0.1", "mortality")
    assert np.flatnonzero(z.bins).tolist() == [22, 23, 24] and z.quarter.tolist() == [2]
    grid = read('run,B0,selectivity.PS.2.,"selectivity[PL,2]"\nx,2e6,0.5,1\ny,3e6,0.25,1', "grid")
    assert {k: v[1] for k, v in grid.items()} == {
        "b0": 3e6,
        "selectivity[PS,2]": 0.25,
        "selectivity[PL,2]": 1,
    }
    for content, message in [
        ("b0,stepness\n1,1", "did you mean 'steepness'"),
        ("b0,steepness\n1,1.5", "line 2, column steepness"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content, "grid")


def test_limits_refuse_before_memory_is_spent(read, monkeypatch):
    with zipfile.ZipFile(bomb := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sheet.xml", bytes(200_000))
    monkeypatch.setattr(limits, "TABLE_BYTES", 100_000)
    monkeypatch.setattr(limits, "TABLE_ROWS", 100)
    for content in (bomb.getvalue(), CLEAN * 2000, CLEAN * 40, CLEAN + "1," * 3000):
        with pytest.raises(InputError, match="the limit of"):
            read(content)


@pytest.mark.reference
@pytest.mark.slow
def test_the_importer_repairs_2013_and_2014_and_says_so():
    inputs = Rig("skipjack-2016", 1, IOTC).inputs
    assert (inputs.catches[-1, :, 0, 0].sum(), inputs.catches[-1, :, 1, 1].sum()) == (
        137_408,
        67_300,
    )
    assert any("repaired 80 rows of 2013-2014 (from line 2256)" in note for note in inputs.notes)


@pytest.mark.reference
def test_the_general_reader_refuses_the_unrepaired_rows(tmp_path):
    """Given names for its codes, as a user converting the file by its header would."""
    regions, gears = {"0": "WE", "1": "MA", "2": "EA"}, {"0": "PS", "1": "PL", "2": "GN", "3": "OT"}
    rows = [
        line.split()
        for line in (IOTC / "0.4/parameters/input/catches.tsv").read_text().splitlines()[1:]
    ]
    named = [
        f"{y},{int(q) + 1},{regions.get(r, r)},{gears.get(g, g)},{c}" for y, q, r, g, c in rows
    ]
    (tmp_path / "catches.csv").write_text("\n".join(["year,quarter,region,gear,catch", *named]))
    overrides = {"data": {"catches": "catches.csv"}}
    with pytest.raises(InputError, match="line 2259, column gear: '4' is not a known gear"):
        Experiment.load("skipjack-2016", data=tmp_path, overrides=overrides).check_data()

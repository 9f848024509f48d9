"""Tables as assessments issue them give the tidy table's numbers, a note, or an error."""

import gzip
import io
import itertools
import math
import zipfile
from collections import Counter
from types import SimpleNamespace

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fishmse.common.errors import InputError
from fishmse.common.notes import is_harmless
from fishmse.tables import tidy, units
from fishmse.tables.contents import contents
from fishmse.tables.reader import Column, read_table
from fishmse.tables.settings import CatchFile, IndexFile

GEARS, INDICES = ("net", "trap"), ("JPN LL", "survey")


def save(path, content):
    """In text, a bar ends each line."""
    path.write_bytes(content.replace("|", "\n").encode() if isinstance(content, str) else content)
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("layouts")


def catches(folder, content, gears=("fleet",), **options):
    columns = tidy.series_columns("catches", {"region": ["all"], "gear": gears})
    path, options = save(folder / "catch.csv", content), CatchFile(file="catch.csv", **options)
    return read_table(path, columns, options=options, key="data.catches")


def indices(folder, content, names=("survey",), second=None, **options):
    path, options = save(folder / "cpue.csv", content), IndexFile(file="cpue.csv", **options)
    columns = tidy.series_columns("indices", {"index": names})
    errors = second and save(folder / "se.csv", second)
    return read_table(path, columns, options=options, key="data.indices", errors=errors)


def values(table, name, *keys):
    return {tuple(row[key] for key in keys): row[name] for row in table.rows}


def loud(table):
    return [note for note in table.notes if not is_harmless(note)]


def workbook(sheets, merged=()):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


ICCAT = (
    "Species,YearC,Decade,FlagName,GearGrp,CatchTypeCode,Qty_t|BET,2011,2010,Japan,GN,L,10|"
    "BET,2011,2010,Spain,TP,L,18|BET,2011,2010,Spain,TP,DD,2|BET,2012,2010,Spain,GN,L,30|"
    "BET,2012,2010,Ghana,TP,L,15|BET,2012,2010,Ghana,FP,L,25|YFT,2011,2010,Ghana,GN,L,99"
)
BY_GEAR = {
    "a column for each": ("Year,Net,Trap,Total,TAC|2011,10,20,30,9|2012,30,40,70,9", {}),
    "with units": ("Year,net (kg),Trap catch t|2011,10000,20|2012,30000,40", {}),
    "years across": ("Gear,2011,2012,Total|net,10,30,40|trap,20,40,60|Total,30,70,100", {}),
    "a matrix from R": ('"",X2011,X2012|"net",10,30|"trap",20,40', {}),
    "a pivot table": (
        "year,gear,catch|2011,net,10|,trap,20|2011 Total,,30|2012,net,30|,trap,40|2012 Total,,70|"
        "Grand Total,,100",
        {},
    ),
    "flags and years": (
        "Table 1. Catches (t)|Flag,Gear,2011,2012|TOTAL,,30,70|Japan,net,4,30|,trap,20,40|Spain,net,6,",
        {},
    ),
    "a database's codes": (
        ICCAT,
        {"rows": {"Species": "BET"}, "names": {"net": "GN", "trap": ["TP", "FP"]}},
    ),
    "columns joined": (
        "Yr,GN,Pots,Other|2011,10,15,5|2012,30,40,",
        {"columns": {"net": "GN", "trap": ["Pots", 4]}},
    ),
    "merged cells": (
        workbook(
            {"a": [["Gear", "Year", "Catch"], ["net", 2011, 10], ["trap", None, 20],
                   ["trap", 2012, 40], ["net", None, 30]]},
            ["B2:B3", "B4:B5"],
        ),
        {},
    ),
    "one of two sheets": (
        workbook(
            {name: [["Year", *GEARS], [2011, 10 * n, 20], [2012, 30, 40]]
             for name, n in (("old", 2), ("new", 1))}
        ),
        {"sheet": "New"},
    ),
}  # fmt: skip


@pytest.mark.parametrize("layout", BY_GEAR)
def test_catches_by_gear(folder, layout):
    table = catches(folder, BY_GEAR[layout][0], GEARS, **BY_GEAR[layout][1])
    wanted = {(2011, "net"): 10, (2011, "trap"): 20, (2012, "net"): 30, (2012, "trap"): 40}
    assert values(table, "catch", "year", "gear") == wanted


@pytest.mark.parametrize(
    ("text", "options", "note"),
    [
        ("Year,Total|2011,820|2012,1200", {}, None),
        ("Year,Anything|2011,820|2012,1200", {}, None),
        ("Año;Capturas (t)|2011;820,0|2012;1.200,0", {}, None),
        ("Catch by year|Year Removals|2011 820|2012 1200", {}, None),
        ("Year Catch (1000 t)|2011 0.82|2012 1.2", {}, None),
        ("Year\tEstimated catch in kg|2011\t820000|2012\t1200000", {}, None),
        ("Season,Catch ('000 t)|2011/12,0.82|2012/13*,1.2", {}, None),
        ("Year,Landings,Discards,Total catch|2011,800,20,820|2012,900,300,1200", {}, None),
        ("Year,Catches,Landings,Discards|2011,820,800,20|2012,1200,900,300", {}, None),
        ("Year,Landings,Discards|2011,820,0|2012,1200,", {}, None),
        ("year,catch,total|2011,820,820|2012,1200,2020", {}, None),
        ("Year,L,D|,t,kg|2011,800,20000|2012,1200,", {"columns": {"catch": ["L", "D"]}}, None),
        ("year,catch,unit|2011,820000,kg|2012,1200,MT", {}, None),
        ("year,catch|2011,0.82|2012,1.2", {"unit": "1000 t"}, None),
        ("# converted from kg; fish over 30 kg|year,catch|2011,820|2012,1200", {}, None),
        ("Year,Catch,Year,Catch|2011,820,2012,1200", {}, None),
        ("year\tcatch|2011\t820|2012\t1.200", {"decimal": ","}, None),
        ("year,catch|1990,7|2011,820|2012,1200", {"years": [2000, 2020]}, None),
        ("Stock,yr,ct,bt|a,2011,820,1|a,2012,1200,2|b,2011,1,1", {"rows": {"stock": "a"}}, None),
        ("age,year,unit,season,area,iter,data|all,2011,unique,all,unique,1,820|"
         "all,2012,unique,all,unique,1,1200", {}, None),
        ("year,catch|2011,820|2012,1200|Mean,1010|2011-2012,2020|1,From logbooks|Source: x, 2021", {}, None),
        ("year,catch|2011,820|2012,1200|,2020", {}, None),
        ("Landings in thousand tonnes|year,catch|2011,0.82|2012,1.2", {}, "'thousand tonnes'"),
        ("Name,Bream|Year,2011,2012|Catch,820000,1200000|M,0.2|Units,kg", {}, "line 5: its values"),
        ("year,flag,catch|2011,N,800|2011,S,20|2012,N,1200", {}, "summed over 'flag' (N and S)"),
        ("year,gear,catch|2011,LL,800|2011,PS,20|2012,LL,1200", {}, "summed over 'gear'"),
        ("year,flag,catch|2011,N,800|2011,S,20|2011,All,820|2012,All,1200", {}, "(N and S)"),
        ("year,x,catch|2011,N,800|2011,S,20|2012,N,1200", {"sum_over": ["x"]}, None),
        ("year,catch,unit|2011,820,boxes|2012,1200,boxes", {}, "no known unit"),
    ],
)  # fmt: skip
def test_one_series_of_catches(folder, text, options, note):
    table = catches(folder, text, **options)
    assert values(table, "catch", "year") == pytest.approx({(2011,): 820, (2012,): 1200})
    assert [note in one for one in loud(table)] == [True] * bool(note)


@pytest.mark.parametrize(
    "text",
    [
        "year,month,catch|2011,1,1|2011,3,2|2011,Dec,4",
        "year,Jan,Feb,October,Total|2011,1,2,4,7",
        "year,Q1,Q4|2011,3,4",
    ],
)
def test_months_make_quarters(folder, text):
    table = catches(folder, text)
    assert values(table, "catch", "quarter") == {(1,): 3, (4,): 4} and not table.notes


THREE_AND_ALL = "|".join(
    f"{y},{area},{n}"
    for y in (2011, 2012, 2013)
    for area, n in {"N": 10, "S": y, "NS": y + 10}.items()
)


@pytest.mark.parametrize(
    ("content", "gears", "message"),
    [
        ("Year,Landings,Discards|2011,8,2", 1, "'Landings' and 'Discards' could each be part"),
        ("Year,Catch,Total|2011,8,20", 1, "'Total' and 'Catch' could each be catch"),
        ("Year,Net,Trap,Other|2011,1,2,3", 2, "no gear or region for the catch under 'Other'"),
        ("Year,Net,Trap,Total|2011,10,20,60", 2, "'Total' is 60, but 'Net' and 'Trap' add up to 30"),
        ("year,flag,catch|2011,N,8|2011,Total,20", 1, "line 3: gives a total of 20 for 2011"),
        ("year,area,catch|" + THREE_AND_ALL, 1, "would count the catch twice"),
        ("year,flag,catch|2011,N,8|2011,N,8", 1, "line 3: duplicates line 2"),
        ("year,run,catch|2011,a,8|2011,b,8", 1, "duplicates line 2 (year 2011), save under 'run'"),
        (ICCAT, 1, "'Species' holds BET and YFT"),
        ("Year,Catch (numbers)|2011,8", 1, "must be in tonnes"),
        ("year,catch,unit|2011,8,t|2012,8,NO", 1, "line 3, column unit: 'no' is not a unit"),
        ("Landings (thousands)|year,catch|2011,8", 1, "its unit is in doubt"),
        ("Weights in kg were raised|year,catch|2011,8", 1, "its unit is in doubt"),
        ("year\tcatch|2011\t820|2012\t1.200", 1, "line 3, column catch: '1.200' could be 1200"),
        ("year,catch|2011,5|2O12,6", 1, "line 3, column year: '2O12'"),
        ("year,catch|2011,5|Discards|year,discards|2011,1", 1, "line 3, column year: 'Discards'"),
        ("Gear,2011,2012,2013,2014 est|net,1,2,3,4", 2, "'2014 est' is not a valid year"),
        ("Year,Effort|2011,8", 1, "columns: {catch: HEADING}"),
        ("2011,5|2012,6", 1, "has no header"),
        ("Cod, total|1 2|1963 2012|1 15|1|1 2 3", 1, "a Lowestoft (VPA) file"),
        ("#V3.30.21|#C data|1971 #_StartYr", 1, "a Stock Synthesis file"),
        (gzip.compress(b"year,catch"), 1, "compressed"),
        (workbook({"a": [["year", "catch"], [1, 2]], "b": [["year", "catch"], [1, 3]]}), 1, "sheet: a"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)  # fmt: skip
def test_what_bears_on_the_catch_and_cannot_be_used_stops_the_run(folder, content, gears, message):
    with pytest.raises(InputError, match=r"catch\.csv") as caught:
        catches(folder, content, GEARS if gears == 2 else ("fleet",))
    assert message in str(caught.value)


def test_a_catch_merged_over_two_rows_is_not_counted_twice(folder):
    rows = [["Year", "Gear", "Catch"], [2011, "net", 10], [2011, "trap", None]]
    table = catches(folder, workbook({"a": rows}, ["C2:C3"]), GEARS)
    assert len(table.rows) == 1 and "line 3, column Catch" in str(table.unfilled[2011])


def test_other_workbooks_are_named(folder):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(InputError, match="an OpenDocument file"):
        catches(folder, buffer.getvalue())


@pytest.mark.parametrize(
    ("read", "series", "place"),
    [
        (indices, [1.5, 1.2, 9999, 0.7], "line 4: 9999 in 2013"),
        (indices, [0.001, 1.2, 1.1, 0.7], "line 2: 0.001 in 2011"),
        (indices, [410, 380, 9999, 420], "line 4: 9999 in 2013"),
        (catches, [820, 900, 1.04, 960], "line 4: 1.04 in 2013"),
        (catches, [820, 900, 960, 1040000, 1120000], "line 5: 1040000 in 2014"),
        (indices, [5, 0.3, 8, 99], "line 5: 99 in 2014"),
        (indices, [5, 0.3, 8, 20], None),
        (catches, [0, 20, 999, 1200], None),
    ],
)
def test_a_value_far_from_its_neighbours_is_used_and_questioned(folder, read, series, place):
    table = read(folder, "year,x|" + "|".join(f"{2011 + i},{v}" for i, v in enumerate(series)))
    assert [row.get("catch", row.get("value")) for row in table.rows] == series
    assert [place in note for note in table.notes] == [True] * bool(place)


def test_a_fishery_that_lacks_a_year_in_the_middle(folder):
    (note,) = catches(folder, "year,net,trap|2011,,9|2012,5,9|2013,,9|2014,5,9", GEARS).notes
    assert "no catch for net in 2013," in note


def log_sd(cv):
    return math.sqrt(math.log(1 + cv**2))


TWO = "Year,JPN_LL,survey|2011,1.5,400|2012,1.2,NA"
TWO_INDICES = {
    "pairs": {"content": "Year,JPN LL,CV,survey,CV|2011,1.5,0.2,400,0.1|2012,1.2,0.3,,"},
    "suffixes": {
        "content": "year,survey_cv,JPN.LL,survey,CV JPN LL|2011,.1,1.5,400,.2|2012,,1.2,,.3"
    },
    "names above": {
        "content": "Table 3|,JPN LL,,survey,|Year,Std. CPUE,CV,Index,SE|2011,1.5,0.2,400,40|2012,1.2,0.3"
    },
    "kinds below": {
        "content": "Year,JPN LL,,survey,|,Index,CV (%),Index,CV (%)|2011,1.5,20,400,10|2012,1.2,30"
    },
    "long": {
        "content": "Series,Year,Nominal,Standardized,C.V.|JPN LL,2011,9,1.5,.2|JPN LL,2012,9,1.2,.3|"
        "survey,2011,9,400,.1"
    },
    "years across": {
        "content": "Name,2011,2012|JPN LL,1.5,1.2|JPN LL CV,.2,.3|survey,400,NA|survey CV,.1,NA"
    },
    "a second file": {
        "content": TWO,
        "second": "Year,survey,JPN_LL|2011,0.1,0.2|2012,NA,0.3",
        "errors_are": "cv",
    },
    "with other headings": {
        "content": TWO,
        "second": f"Year,a,b|2011,{log_sd(0.2)},{log_sd(0.1)}|2012,{log_sd(0.3)},NA",
    },
}


@pytest.mark.parametrize("layout", TWO_INDICES)
def test_indices_and_their_errors(folder, layout):
    table = indices(folder, names=INDICES, **TWO_INDICES[layout])
    keys = [("JPN LL", 2011), ("JPN LL", 2012), ("survey", 2011)]
    assert values(table, "value", "index", "year") == dict(zip(keys, [1.5, 1.2, 400], strict=True))
    sds = dict(zip(keys, map(log_sd, [0.2, 0.3, 0.1]), strict=True))
    assert values(table, "sd", "index", "year") == pytest.approx(sds) and not loud(table)


@pytest.mark.parametrize(
    ("text", "options", "sd", "note"),
    [
        ("Year,Index,SE|2011,1.5,0.3", {}, 0.3, "is taken as the sd of the log"),
        ("Year,Index,SE|2011,1.5,0.3", {"errors_are": "se"}, log_sd(0.2), None),
        ("Year,Index,se_log|2011,1.5,0.3", {"added_sd": 0.4}, 0.5, None),
        ("Year,Index,sd,CV|2011,1.5,0.3,0.9", {}, 0.3, None),
        ("Year,Index,CV|2011,1.5,20", {}, log_sd(0.2), "taken to be in percent"),
        ("Year,Index,sd|2011,1.5,15", {}, 15, "gives the index no weight"),
        ("Year,Index,CV,,Old,Year,Index|2011,1.5,0.2,,,2011,7", {}, log_sd(0.2), "side by side"),
        ("Year,survey,longline|2011,1.5,7", {}, None, "does not name longline"),
        ("index,year,value|survey,2011,1.5|longline,2011,7", {}, None, "does not name longline"),
        ("Year,Low,Biomass,High|2011,1,1.5,2", {}, None, None),
        ("Year,A,B|2011,7,1.5", {"columns": {"survey": "B"}}, None, "does not name A"),
        ("year,cpue|2009,ND|2010,-99|2011,1.5|2012,0|2013,#DIV/0!", {}, None, "lines 2-3 and 5-6"),
    ],
)
def test_one_index(folder, text, options, sd, note):
    table = indices(folder, text, **options)
    assert [(row["value"], row["sd"]) for row in table.rows] == [(1.5, pytest.approx(sd))]
    assert [note in one for one in loud(table)] == [True] * bool(note)


@pytest.mark.parametrize(
    ("text", "second", "message"),
    [
        ("Year,CPUE,Standardised|2011,2,1.5", None, "could each be value"),
        ("Year,CPUE|2011,0.5|2012,-0.3", None, "'-0.3' should be above 0"),
        ("index,year,value|survy,2011,1", None, "did you mean 'survey'"),
        ("year,cpue,unit|2011,1,kg/day|2012,2,t/day", None, "line 3: the index is in 't/day'"),
        (
            "Year,survey,x|2011,1,NA|2012,1,2",
            "Year,b,a|2011,NA,.1|2012,.1,.2",
            "order does not fit",
        ),
        ("Year,survey,CV|2011,1,0.2", "Year,survey|2011,0.1", "has errors of its own"),
    ],
)
def test_an_index_that_is_in_doubt_stops_the_run(folder, text, second, message):
    with pytest.raises(InputError) as caught:
        indices(folder, text, second=second)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "headings", ["0,1,2+", "age0,age1,age2", "X0,X1,X2.", "Age 0,Age 1,Age 2+", "0E+00,1E+00,2e0"]
)
def test_ages_across_the_top(folder, headings):
    columns = [
        Column("year", "whole"),
        Column("age", "whole", across=True),
        Column("value", main=True),
    ]
    table = read_table(save(folder / "n.csv", f"year,{headings}|2000,5,6,7|2001,8,,9"), columns)
    wanted = {(2000, 0): 5, (2000, 1): 6, (2000, 2): 7, (2001, 0): 8, (2001, 2): 9}
    assert values(table, "value", "year", "age") == wanted
    with pytest.raises(InputError, match="'plusgroup' is not a valid age"):
        read_table(save(folder / "n.csv", f"year,{headings},plusgroup|2000,5,6,7,8"), columns)


@pytest.mark.parametrize(
    ("text", "tonnes"),
    [
        *[("Qty_t", 1), ("metric tons", 1), ("Tonnes - live weight", 1), ("t/yr", 1), ("kg", 1e-3)],
        *[("'000 t", 1e3), ("x1000 mt", 1e3), ("t x 1000", 1e3), ("10^3 t", 1e3), ("1000 kg", 1)],
        *[("thousands of tonnes", 1e3), ("kt", 1e3), ("million lbs", 453.59237), ("t (000s)", 1e3)],
        *[("kg/hook", None), ("fish", None), ("t or kg", None), ("10 t", None), ("k t", None)],
    ],
)
def test_units(text, tonnes):
    assert units.factor(text, "tonnes") == pytest.approx(tonnes)


@st.composite
def issued_catches(draw):
    """The tonnes by year and gear, and rows of cells that say the same."""
    years = range(first := draw(st.integers(1950, 2015)), first + draw(st.integers(3, 5)))
    tonnes = {(y, g): draw(st.integers(800, 40_000)) / 4 for y in years for g in GEARS}
    unit, size = draw(st.sampled_from([("t", 1), ("kg", 1e-3), ("thousand tonnes", 1e3)]))
    shown = {key: value / size for key, value in tonnes.items()}
    year = draw(st.sampled_from(["Year", "yr", "YEAR", "Año"]))
    catch = draw(st.sampled_from(["Catch", "Total catch", "Removals", "landings"]))
    layout = draw(st.sampled_from(["long", "flags", "pivot", "gears", "years"]))
    in_title = layout == "years" or draw(st.booleans())
    after = "" if in_title else f" ({unit})"
    totals = draw(st.booleans())
    if layout == "gears":
        rows = [[year, *(gear.title() + after for gear in GEARS), *["Total" + after] * totals]]
        rows += [[y, *(own := [shown[y, g] for g in GEARS]), *[sum(own)] * totals] for y in years]
    elif layout == "years":
        rows = [["Gear", *years], *([g, *(shown[y, g] for y in years)] for g in GEARS)]
        rows += [["Total", *(sum(shown[y, g] for g in GEARS) for y in years)]] * totals
    elif layout == "flags":
        shares = {"North": 0.25, "South": 0.75}
        body = [[y, flag, g, v * s] for (y, g), v in shown.items() for flag, s in shares.items()]
        rows = [[year, "Flag", "Fleet", catch + after], *draw(st.permutations(body))]
    else:
        blank = layout == "pivot"
        rows = [[year, "Gear", catch + after]]
        rows += [["" if blank and g != GEARS[0] else y, g, v] for (y, g), v in shown.items()]
    above = [[f"Table 2. Catches by year and gear, in {unit}"], []] * in_title
    notes = [
        [],
        ["Source: logbooks, 2021"],
        ["1) Provisional"],
        ["Average", 1.5],
        ["* see the text"],
    ]
    return tonnes, above + rows + draw(st.lists(st.sampled_from(notes), max_size=3))


def written(rows, style):
    if style == "xlsx":
        return workbook({"Data": [[None if cell == "" else cell for cell in row] for row in rows]})
    delimiter, mark = style

    def text(cell):
        if isinstance(cell, float):
            return f"{cell:.8f}".replace(".", mark)
        return f'"{cell}"' if delimiter in str(cell) else str(cell)

    return "\n".join(delimiter.join(map(text, row)) for row in rows).encode()


STYLES = st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (";", "."), "xlsx"])


@settings(derandomize=True, max_examples=80, deadline=None)
@given(issued_catches(), STYLES)
def test_catches_in_a_random_layout_read_back(folder, issued, style):
    tonnes, rows = issued
    table = catches(folder, written(rows, style), GEARS)
    assert values(table, "catch", "year", "gear") == pytest.approx(tonnes) and not table.unfilled
    found = contents(folder / "catch.csv", "catches")
    assert sorted(gear.lower() for gear in found.gears) == list(GEARS)
    assert sum(found.catch.values()) == pytest.approx(sum(tonnes.values()))


@st.composite
def databases(draw):
    """Tonnes by year, quarter and gear; a workbook of several stocks; and what a study says of it."""
    unit, size = draw(st.sampled_from([("t", 1), ("kg", 1e-3), ("1000 t", 1e3)]))
    codes = dict(zip(GEARS, draw(st.permutations(["GN", "FPO"])), strict=True))
    months = draw(st.lists(st.integers(1, 12), min_size=2, max_size=3, unique=True))
    is_merged, order = draw(st.booleans()), draw(st.permutations(range(1, 5)))
    tonnes, rows, merged = Counter(), [["Campaign", "Stock", "Month", "Code", "Live"]], []
    for year in (2011, 2012):
        first = len(rows) + 1
        for stock, month, gear in itertools.product(("BET", "YFT"), months, GEARS):
            amount = draw(st.integers(800, 4000)) / 4
            tonnes[year, (month + 2) // 3, gear] += amount * (stock == "BET")
            label = None if is_merged and len(rows) >= first else year
            rows.append([label, stock, month, codes[gear], amount / size])
        merged += [f"A{first}:A{len(rows)}"] * is_merged
    rows = [[row[0], *(row[i] for i in order)] for row in rows]
    options = {"sheet": "Final", "rows": {"Stock": "BET"}, "unit": unit, "names": codes}
    options["columns"] = {"year": "Campaign", "gear": "Code", "catch": "Live"}
    return dict(tonnes), workbook({"Draft": rows[:3], "Final": rows}, merged), options


@settings(derandomize=True, max_examples=20, deadline=None)
@given(databases())
def test_what_a_study_names_in_a_random_workbook_reads_back(folder, issued):
    tonnes, content, options = issued
    table = catches(folder, content, GEARS, **options)
    assert values(table, "catch", "year", "quarter", "gear") == pytest.approx(tonnes)


@st.composite
def issued_indices(draw):
    years = range(2001, 2001 + draw(st.integers(3, 5)))
    observed = {
        (name, year): (draw(st.integers(20, 90)) / 16 * scale, draw(st.integers(2, 12)) / 16)
        for name, scale in zip(INDICES, (1, 300), strict=True)
        for year in years
        if year == years[1] or draw(st.booleans())
    }
    gap = draw(st.sampled_from(["", "NA", "ND", -99, "..", "n.a.", 0, "#N/A"]))
    cells = {(n, y): observed.get((n, y), (gap, gap)) for n in INDICES for y in years}
    pairs = [[y, *(cell for n in INDICES for cell in cells[n, y])] for y in years]
    named = ["Year", *(heading for n in INDICES for heading in (n, f"{n} CV"))]
    layouts = [
        [["Year", "Index", "CPUE", "CV"], *([y, n, *pair] for (n, y), pair in cells.items())],
        [named, *pairs],
        [["", INDICES[0], "", INDICES[1]], ["Year", *["Index", "CV"] * 2], *pairs],
        [list(line) for line in zip(named, *pairs, strict=True)],
    ]
    rows, second = draw(st.sampled_from([*layouts, None, None])), None
    if rows is None:  # the errors are in a second file, whose columns may be in another order
        rows, second = (
            [["Year", *names], *([y, *(cells[n, y][part] for n in names)] for y in years)]
            for part, names in enumerate([INDICES, draw(st.permutations(INDICES))])
        )
    return observed, [*rows, ["Source: the working group"]], second


@settings(derandomize=True, max_examples=80, deadline=None)
@given(issued_indices(), STYLES)
def test_indices_in_a_random_layout_read_back(folder, issued, style):
    observed, rows, second = issued
    options = {"second": written(second, style), "errors_are": "cv"} if second else {}
    table = indices(folder, written(rows, style), INDICES, **options)
    assert values(table, "value", "index", "year") == {key: v for key, (v, _) in observed.items()}
    sds = {key: log_sd(cv) for key, (_, cv) in observed.items()}
    assert values(table, "sd", "index", "year") == pytest.approx(sds)
    found = contents(folder / "cpue.csv", "indices")
    assert sorted(found.indices) == ["JPN_LL", "survey"] and found.has_errors == (not second)


def test_a_first_row_of_words_is_data_in_a_table_of_text(folder):
    path = save(folder / "stock.csv", "name,value|unit,thousands|steps,4")
    table = read_table(path, [Column("name", "text"), Column("value", "text")])
    assert values(table, "value", "name") == {("unit",): "thousands", ("steps",): "4"}


@pytest.mark.parametrize(
    "text", ["# Exported: 2022-08-23|# Source: x|1,2,3|4,5,6", "1,2,3|-,-,-|4,5,6|======"]
)
def test_a_header_of_ages_alone_is_found_among_other_lines(folder, text):
    columns = [Column("age", "whole", across=True), Column("value", main=True)]
    table = read_table(save(folder / "m.csv", text), columns)
    assert values(table, "value", "age") == {(1,): 4, (2,): 5, (3,): 6}


@pytest.mark.parametrize(
    ("role", "rows"),
    [
        ("catches", [["Year", "Catch"], [2011, 820], [2012, "1.200"]]),
        ("indices", [["Year", "CPUE"], [2011, 820], [2012, "1.200"]]),
        ("compositions", [["Year", 30, 35, 40], [2011, 820, "1.200", 310]]),
    ],
)
def test_a_point_in_a_text_among_a_workbooks_hundreds_is_in_doubt(folder, role, rows):
    columns = tidy.columns(role, SimpleNamespace(regions=["all"], gears=["net"]), ["survey"])
    with pytest.raises(InputError, match=r"'1\.200' could be 1200 or 1\.200"):
        read_table(save(folder / "table.xlsx", workbook({"a": rows})), columns)


def test_a_gear_whose_accent_is_a_character_of_its_own_keeps_its_name(folder):
    path = save(folder / "catch.csv", "year,gear,catch|2011,sen\u0303uelo,5|2011,red,7")
    found = contents(path, "catches")
    assert sorted(found.gears) == ["red", "se\u00f1uelo"] and found.catch == {2011: 12}

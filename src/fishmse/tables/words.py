"""What the words in headings and cells mean, in the tables of this field."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

from fishmse.tables import units

# A number in a workbook stays a number, so its decimal mark is never in doubt.
Cell = str | float
Line = tuple[int, list[Cell]]


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


EMPTY = _set("na n/a #n/a nan null none - \u2013 \u2014 . <na>") | {""}
# These too stand for no value, but less plainly, so an index that has them gets a note.
CODES = _set(
    "nd n.d. n.d n/d n.a. n.a n.a.n. ns n.s. .. ... -- --- ? * x : missing s/d s.d. "
    "#div/0! #value! #num! #ref! #null! #name? #n/d #nv #n/v"
) | {"no data", "no survey", "not available"}
MISSING = EMPTY | CODES
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

TOTAL = _set("total totals totale subtotal sum gesamt summe")
SUMMARY = TOTAL | _set("average averages avg mean median min max minimum maximum moyenne promedio")
CATCH = _set("catch catches removals removal yield qty captura capturas capture captures prises")
LANDINGS = _set("landings landing landed retained")
# Deaths that a column of landings, and perhaps one of catches, leaves out.
UNLANDED = _set("discard discards discarded unallocated unreported iuu bycatch recreational")
INDEX = _set("index indices indice cpue lpue abundance value relative")
STANDARDISED = _set("standardised standardized standardise standardize stand std stdz stan")
NOMINAL = _set("nominal nom raw unstandardised unstandardized")
BOUNDS = _set("low high lower upper lo hi lwr upr lcl ucl lci uci ci min max var variance")
NEITHER = BOUNDS | _set(
    "tac quota advice advised allowable limit effort hooks days sets trips vessels boats price "
    "revenue usd eur f fbar mortality share percent proportion id code cumulative decade month "
    "year quarter age length latitude longitude lat lon n samples iter"
)
# What a catch is divided by, in rows that can be added up; and what it must not be added over.
PARTS = _set(
    "flag flags country countries nation party member state province pais país pays pavillon "
    "bandera fleet flota flottille gear gears arte engin method metier métier fishery sector "
    "school mode vessel port area subarea division subdivision region zone ground grounds square "
    "rectangle lat lon latitude longitude month mon mes mois week day date semester half sex fate"
)
STOCKS = _set("species sp spp especie espece espèce stock fishstock taxon scientific")
NOT_CATCH = NEITHER | (INDEX - {"value"}) | _set("ssb biomass recruitment recruits rate mean")
NOT_INDEX = NEITHER | CATCH | LANDINGS | UNLANDED

_NUMBER = re.compile(r"[+\u2212-]?[\d.,' \u2019]*\d[.,]?(?:e[+-]?\d+)?[*\u2020\u2021]*")
# Also 2011.0, a fishing season such as 2011/12, and a year with a footnote's mark.
_YEAR = re.compile(
    r"(?P<year>-?\d{1,4})(?:[.,]0+|\s*[/\u2013-]\s*(?P<next>\d{2}|\d{4}))?"
    r"\s*(?:[*\u2020\u2021^#]+|\(\w[\w. ]*\)|\[\w+\]|(?<=\d{4})[a-z]|(?<=\d{4})\s[a-z]\))?"
)
_SUPERSCRIPTS = "\u00b9\u00b2\u00b3\u2070\u2074\u2075\u2076\u2077\u2078\u2079\u207d\u207e"


def shown(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)[:60]


def unmarked(text: str) -> str:
    """A number without the mark of a footnote."""
    return text.rstrip(f"{_SUPERSCRIPTS}*\u2020\u2021 ") or text


@lru_cache(maxsize=1 << 16)
def fold(cell: Cell) -> str:
    text = shown(cell) if isinstance(cell, float) else cell
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


@lru_cache(maxsize=1 << 16)
def key(cell: Cell) -> str:
    """Keeps only the words, since R and spreadsheets rewrite the punctuation between them."""
    return "_".join(re.findall(r"[^\W_]+", fold(cell)))


@lru_cache(maxsize=1 << 12)
def words(heading: str) -> frozenset[str]:
    """Those of a heading, without its unit. FlagName has two."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", heading)
    return frozenset(re.findall(r"[^\W_]+", units.without_units(parted)))


@lru_cache(maxsize=1 << 16)
def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_NUMBER.fullmatch(fold(cell)))


@lru_cache(maxsize=1 << 12)
def year_of(cell: Cell) -> int | None:
    """A season that spans two years counts as the first."""
    match = _YEAR.fullmatch(fold(cell if isinstance(cell, float) else unmarked(cell)))
    if not match:
        return None
    year = int(match["year"])
    if match["next"] and (year < 1000 or not str(year + 1).endswith(match["next"])):
        return None
    return year


def calendar_year(heading: Cell) -> int | None:
    """Also as R and the FAO head a column with it: X1950, [1950]."""
    year = year_of(re.sub(r"^(?:x|y|yr|year)[ _.]?|^\[|(?<=^\[\d{4})\]", "", fold(heading)))
    return year if year is not None and 1800 <= year <= 2200 else None


def quarter_of(cell: Cell) -> int | None:
    match = re.fullmatch(r"(?:q|qtr|quarter)?[ ._]?0?([1-4])(?:[.,]0+|q)?", fold(cell))
    return int(match[1]) if match else None


def month_of(cell: Cell) -> int | None:
    if match := re.fullmatch(r"0?([1-9]|1[0-2])(?:[.,]0+)?", text := fold(cell)):
        return int(match[1])
    named = re.fullmatch(r"([a-z]{3})(?:\.|t\.?|r?uary|ch|il|e|y|ust|t?ember|ober)?", text)
    return MONTHS.index(named[1]) + 1 if named and named[1] in MONTHS else None


@lru_cache(maxsize=1 << 12)
def is_total(cell: Cell) -> bool:
    return isinstance(cell, str) and (
        bool(words(cell) & TOTAL) or key(cell).partition("_")[0] == "all"
    )


_ERROR = _set("cv cvs se sd sem sigma stderr stdev error errors err dev deviation logse logsd")


def error_kind(heading: str) -> str | None:
    """`log_sd`, `cv`, `percent` or `se`, if the heading is that of an index's errors."""
    spelt = re.sub(r"(?i)\b([cs])\.\s?([ved])\b\.?", r"\1\2", heading)
    found = words(re.sub(r"(?i)coefficient.of.variation", "cv", spelt))
    others = INDEX | STANDARDISED | _set("standard log ln of the scale percent pct")
    if not (found & _ERROR or found in ({"std"}, {"log", "std"})) or found - _ERROR - others:
        return None
    if found & {"cv", "cvs"}:
        return "percent" if "%" in heading or found & {"percent", "pct"} else "cv"
    logged = found & {"log", "ln", "logse", "logsd", "sigma"} or found == {"sd"}
    return "log_sd" if logged else "se"


def mentions_error(heading: str) -> bool:
    return bool(error_kind(heading) or words(heading) & _ERROR)

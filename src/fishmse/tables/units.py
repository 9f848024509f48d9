"""Units of weight and length, as headings, titles and cells write them."""

import re
import unicodedata

_POUND = 0.45359237e-3
# Each unit's spellings and size, by the unit that the models work in.
SIZES: dict[str, dict[str, float]] = {
    "tonnes": {
        r"t|mt|tm|tonnes?|tons?|toneladas?|tonnen|tlw": 1,
        r"kgs?|kilos?|kilogram(?:me)?s?": 1e-3,
        r"kt|kilotonnes?|kilotons?": 1e3,
        r"g|grams?": 1e-6,
        r"lbs?|pounds?": _POUND,
        r"short tons?": 2000 * _POUND,
        r"long tons?": 2240 * _POUND,
    },
    "cm": {r"cms?|centimet(?:re|er)s?": 1, r"mm|millimet(?:re|er)s?": 0.1, r"inch(?:es)?": 2.54},
}
_MULTIPLES = {
    r"millions?|millones|mill|mio|10\^?6|1e6|1[, ]?000[, ]?000": 1e6,
    r"thousands?|milliers|miles|mil|10\^?3|1e3|1?[, ]?000'?s?": 1e3,
    r"hundreds?|100s?|00s?": 1e2,
}
_MULTIPLE = rf"(?<![\w.,])(?:x ?)?(?:{'|'.join(_MULTIPLES)})"
_BETWEEN = r"\s*(?:(?:of|de|metric)\s+)*"
_SUBJECT = r"catch|landing|remov|yield|captur|prise|unit|length|value|figure|^\W*(?:[ie]n)?\W*$"
_COUNTS = re.compile(r"\b(?:numbers?|nos?|num|n|individuals?|ind|pieces|pcs|counts?)\b")


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().replace("\u00d7", " ")
    return " ".join(re.sub(r"_|\.(?!\d)", " ", text).split())


def _pattern(base: str) -> str:
    return (
        rf"(?:(?P<before>{_MULTIPLE}){_BETWEEN}|(?<![\w'\u2019]))(?P<unit>{'|'.join(SIZES[base])})"
        rf"(?!\w)(?:[ ,(*]+(?P<after>{_MULTIPLE})(?!\w))?"
    )


def _size(match: re.Match[str], base: str) -> float:
    multiple = (match["before"] or match["after"] or "").lstrip("x ")
    size = next(size for form, size in SIZES[base].items() if re.fullmatch(form, match["unit"]))
    return size * next((n for form, n in _MULTIPLES.items() if re.fullmatch(form, multiple)), 1)


def factor(text: str, base: str) -> float | None:
    """How many of `base` the one unit in the text is. None if it has none, or is a rate."""
    text = _plain(text)
    sizes = {_size(match, base) for match in re.finditer(_pattern(base), text)}
    rest = re.sub(_pattern(base), " ", text)
    is_rate = re.search(r"(?:/|\bper\b)(?!\s*(?:y|yr|year|annum|quarter)\b)", rest)
    return sizes.pop() if len(sizes) == 1 and not is_rate and not _multiplies(rest) else None


def _multiplies(text: str) -> bool:
    return bool(re.search(rf"{_MULTIPLE}(?!\w)|\b(?:10+|k|m)\b", text))


def is_doubtful(text: str) -> bool:
    """Does text that names no unit still say that the numbers are counts, or multiples?"""
    return bool(_COUNTS.search(text := _plain(text)) or _multiplies(text))


def without_units(text: str) -> str:
    text = _plain(text)
    for base in SIZES:
        text = re.sub(rf"(?:\b(?:in|en) )?(?:metric )?{_pattern(base)}", " ", text)
    return text


def in_title(title: str, base: str) -> list[tuple[str, float | None]]:
    """The units that a title or a footnote mentions, with their sizes.

    The size is None unless the words plainly give it as the table's unit. A rate, the size of a
    fish, and a unit that was converted from are no mention.
    """
    text, found = _plain(title), []
    for match in re.finditer(_pattern(base), text):
        before, after = text[: match.start()], text[match.end() :]
        if re.match(r"\)?\s*(?:/|per\b)", after) or re.search(r"(?:\d|/|\bper|\bfrom) ?$", before):
            continue
        said = re.search(r"(?:^|\b(?:in|en)|[(\[,:=])[\s'\u2018\u2019x]*(?:metric )?$", before)
        about_fish = re.search(r"\b(?:mean|average|at age|size|cpue|price)\b", before)
        is_plain = said and not about_fish and re.search(_SUBJECT, before)
        size = _size(match, base)
        if is_plain or len(match[0]) > 1:
            found.append((match[0], size if size == 1 or is_plain else None))
    if base == "tonnes" and not found:
        bare = rf"(?:\bin |[(\[]|^units?\W+)['\u2018\u2019]?(?:{_MULTIPLE}|numbers?)(?: of fish)?"
        found = [(m[0].strip("(["), None) for m in re.finditer(rf"{bare}(?=$|[)\],;])", text)]
    return found

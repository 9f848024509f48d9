"""Numbers as people write them, and the decimal mark that a file uses."""

import math
import re
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_SPELLINGS = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "'": " ", "\u2019": " "}
    | {chr(ord(c) + 0xFEE0): c for c in "0123456789.,+-"}  # their full-width forms
)
_WHOLE = re.compile(r"[+-]?[0-9]+")
# With one separator and three digits after it, 1,234 and 1.234 can each be read in two ways.
_TWO_WAYS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    # In thousands, or in lakhs and crores; and with the same separator throughout.
    grouped = [rf"[1-9][0-9]{{0,2}}(?:[{g}][0-9]{{3}})+" for g in group]
    grouped += [rf"[1-9][0-9]?(?:[{g}][0-9]{{2}})+[{g}][0-9]{{3}}" for g in group]
    whole = f"(?:{'|'.join(grouped)}|[0-9]+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ", "), ",": _pattern(",", ". ")}


@dataclass(frozen=True)
class Notation:
    """`mark` is the decimal mark, if known. `grouped` says that the other one marks thousands."""

    mark: str | None
    grouped: bool
    assumed: bool = False  # nothing in the file showed the mark

    @classmethod
    def infer(cls, cells: Iterable[str], delimiter: str, stated: str | None) -> "Notation":
        """From those cells that can be read in only one way."""
        if stated:
            return cls(stated, True)
        votes = {".": 0, ",": 0}
        grouped = {".": False, ",": False}
        for cell in cells:
            if "." in cell or "," in cell:
                text = cell.translate(_SPELLINGS)
                marks = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
                if len(marks) == 1:
                    votes[marks[0]] += 1
                    grouped[marks[0]] |= _other(marks[0]) in text
        if not any(votes.values()):
            # Where lists are written with semicolons, a point often marks thousands.
            return cls(None if delimiter == ";" else ".", False, assumed=True)
        mark = max(votes, key=votes.__getitem__)
        return cls(mark, grouped[mark])

    def of_column(self, cells: Sequence[str]) -> "Notation":
        """In doubt again, if 1.200 would fit among the column's whole numbers better as 1200."""
        if not self.assumed:
            return self
        pointed = [float(c) for c in cells if "." in c and _TWO_WAYS.fullmatch(c)]
        whole = [float(c) for c in cells if _WHOLE.fullmatch(c) and 0 < float(c) < 1000]
        if pointed and whole and statistics.median(whole) > 30 * statistics.median(pointed) > 0:
            return Notation(None, False)
        return self

    def may_hide_thousands(self, cells: Sequence[str]) -> bool:
        """Could the point in every one of these numbers mark thousands?"""
        return self.assumed and len(cells) > 2 and all(map(_TWO_WAYS.fullmatch, cells))

    def read(self, cell: str) -> float:
        """Raises ValueError with the cause."""
        text = cell.translate(_SPELLINGS)
        if _TWO_WAYS.fullmatch(text) and not self.grouped and (self.mark or "?") not in text:
            digits = re.split("[.,]", text)
            raise ValueError(
                f"could be {''.join(digits)} or {'.'.join(digits)}; write it without a thousands "
                "separator, or state the decimal mark with data.decimal"
            )
        mark = self.mark or "."
        if not _WHOLE.fullmatch(text) and not _PATTERNS[mark].fullmatch(text):
            if _PATTERNS[_other(mark)].fullmatch(text):
                raise ValueError(f"does not use '{mark}' as its decimal mark, as the file does")
            raise ValueError("is not a number")
        value = float(text.replace(_other(mark), "").replace(" ", "").replace(mark, "."))
        if not math.isfinite(value):
            raise ValueError("is too large")
        return value


def _other(mark: str) -> str:
    return "," if mark == "." else "."

"""Statistics in plain words, and figures rounded to their errors. `assets/words.js` rounds alike."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from fishmse.decisions.shortlist import meets

# By the start of a statistic's description: what a reader is told in its place. These are shares.
SHARES = {
    "Mean B/B0": "Average stock as a share of unfished",
    "Geometric mean B/B0": "Typical stock as a share of unfished",
    "Lowest B/B0": "Lowest stock as a share of unfished",
    "Final B/B0": "Final stock as a share of unfished",
    "Mean absolute proportional change": "Average yearly change",
    "Summed change in catch over summed catch": "Yearly change in catch",
    "Mean signed proportional change": "Average yearly rise",
    "Mean catch over the reference yield": "Average catch as a share of the best possible",
    "Mean C/Cmsy": "Average catch as a share of MSY",
    "Lowest C/Cmsy": "Lowest catch as a share of MSY",
    "Final C/Cmsy": "Final catch as a share of MSY",
    "Share of years": "Years",
    "Share of": "Share of",
    "Whether": "Chance that",
    "Chance": "Chance",
    "Highest yearly": "Highest yearly",
}
TERMS = {
    r"in Kobe (green|red)": r"in the Kobe \1 zone",
    r"outside Kobe green": "outside the Kobe green zone",
    r"of B0\b": "of unfished",
    r"\b100% of Bmsy": "Bmsy",
    r"(?<!/)\bBmsy\b": "its MSY level",
    r"(?<!/)\bBtarget\b": "its target",
    r"(?<!/)\bFmsy\b": "the MSY rate",
    r"(?<= )B(?= )": "the stock",
    r"(?<= )F(?= )": "fishing",
    r"^Geometric mean vulnerable biomass of (.*), relative to the end of history": (
        r"Fish available to \1, against now"
    ),
    r"^Highest yearly chance of": "Worst year's chance of",
    r"the control": "the advice",
    r"^Mean\b": "Average",
}
UNITS = {"1": "", "t2": " t²"}
# The kinds of statistic that fishing less can only help. No fishing is judged on these alone.
OF_THE_STOCK = ("status", "safety", "abundance")
DIGITS = 3  # the most that are shown
NUDGE = 1e-4  # a share such as 0.915 rounds the same way whatever its last bits


@dataclass(frozen=True)
class Wording:
    label: str
    unit: str  # written straight after the number
    factor: int  # 100 for a share

    @classmethod
    def of(cls, about: Mapping[str, Any]) -> "Wording":
        label, unit = about["description"], UNITS.get(about["units"], f" {about['units']}")
        start = next((start for start in SHARES if label.startswith(start) and not unit), None)
        if about["objective"] != "custom":  # whose words are the user's
            label = SHARES[start] + label.removeprefix(start) if start else label
            for term, plain in TERMS.items():
                label = re.sub(term, plain, label)
        return cls(label, "%", 100) if start else cls(label, unit, 1)

    @property
    def axis(self) -> str:
        return self.label + f" ({self.unit.strip()})" * bool(self.unit)

    def exact(self, value: float) -> str:
        return f"{value * self.factor:,.10g}{self.unit}"

    def amount(
        self, value: float, error: float = 0, bounds: Sequence[tuple[int, float]] = ()
    ) -> str:
        """A value that would be rounded to the other side of a bound is given as beyond it."""
        if value != value:
            return "–"
        place = self._place(value, error)
        shown = _rounded(value * self.factor, place)
        for sign, bound in bounds:
            if meets(shown / self.factor, sign, bound) != meets(value, sign, bound):
                return f"just {'under' if value < bound else 'over'} {self.exact(bound)}"
        return _written(shown, place) + self.unit

    def margin(self, value: float, error: float) -> str:
        """Nothing, if the error is lost in the rounding."""
        if not math.isfinite(value + error):
            return ""
        place = self._place(value, error)
        shown = _rounded(error * self.factor, place)
        return f"± {_written(shown, place)}" if shown else ""

    def with_error(self, value: float, error: float, signed: bool = False) -> str:
        text = f"{self.amount(value, error)} {self.margin(value, error)}".strip()
        return "+" * (signed and value > 0) + text

    def _place(self, value: float, error: float) -> int:
        """The power of ten of the last digit shown, which is the first digit of the error."""
        first = _first_place(value * self.factor) if value else 0
        least = max(first - DIGITS + 1, -1 if self.factor > 1 else -12)
        if not error > 0:
            return 0 if not value or (self.factor > 1 and value == 1) else least
        return max(least, min(_first_place(error * self.factor), 0 if self.factor > 1 else first))


def _first_place(value: float) -> int:
    return math.floor(math.log10(abs(value)) + 1e-6)


def _rounded(value: float, place: int) -> float:
    return math.copysign(math.floor(abs(value) / 10.0**place + 0.5 + NUDGE), value) * 10.0**place


def _written(value: float, place: int) -> str:
    return f"{value + 0.0:,.{max(0, -place)}f}"


TONNES, SHARE, RATIO = Wording("", " t", 1), Wording("", "%", 100), Wording("", "", 1)


def lowered(label: str) -> str:
    """For the middle of a sentence. An abbreviation keeps its capitals."""
    return label if label[1:2].isupper() else label[:1].lower() + label[1:]


def raised(text: str) -> str:
    return text[:1].upper() + text[1:]


def unbroken(text: str) -> str:
    """So that no line of the page ends between a tonnage and its unit."""
    return re.sub(r"(?<=\d) t\b", "\N{NO-BREAK SPACE}t", text)


def listed(items: Sequence[str], most: int = 6) -> str:
    items = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def scale(variable: xr.DataArray) -> float:
    """What a statistic is divided by on an axis."""
    return 1000.0 if variable.attrs["units"] == "t" else 1.0


def f_unit(diagnostics: xr.Dataset) -> str:
    return "per year" if diagnostics.attrs["steps_per_year"] == 1 else "per quarter"


def axis_label(variable: xr.DataArray) -> str:
    """For values that are divided by `scale`."""
    wording = Wording.of(variable.attrs)
    units = {" t": " (1,000 t)", "%": " (share)"}
    return wording.label + units[wording.unit] if wording.unit in units else wording.axis

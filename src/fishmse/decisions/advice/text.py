"""Advice, and how it is printed."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

from fishmse.common.text import show

LATEST_YEARS = 6


@dataclass(frozen=True)
class Advice:
    """`str` gives it with its working, as `fishmse advise` prints it."""

    mp: str
    control: str  # "catch" (t a year), "effort" (relative) or "f" (for each step of the model)
    value: float
    year: int  # of the decision
    years: range  # in which it is in force
    previous: float | None
    parameters: dict[str, Any]
    seen: range  # the years of data
    series: dict[str, list[float]]  # those that were read, over those years
    given: dict[str, float]  # the other values that were read
    working: dict[str, Any]
    notes: list[str]
    heading: list[str] = field(default_factory=list, repr=False)
    unit: str = field(default="", repr=False)

    def __str__(self) -> str:
        name = {"catch": "Catch limit (TAC)", "effort": "Effort", "f": "F"}[self.control]
        result = f"{name} for {span(self.years)}: {figure(self.value)} {self.unit}"
        if self.previous:
            result += f", {self.value / self.previous - 1:+.1%} on {figure(self.previous)}"
        return f"{self.explanation()}\n\n{result}"

    def explanation(self) -> str:
        parameters = [f"{n} = {_setting(v)}" for n, v in self.parameters.items() if v is not None]
        latest = slice(-LATEST_YEARS, None)
        data = [["Year", *map(str, self.seen[latest])]]
        data += [[name, *map(figure, values[latest])] for name, values in self.series.items()]
        sections = {
            "Parameters": wrap(", ".join(p.replace(" ", "\0") for p in parameters), "  "),
            f"Data of {span(self.seen)}, for a decision at the start of {self.year}": table(data),
            "Given": table([[name, figure(value)] for name, value in self.given.items()]),
            "Working": table([[name, figure(value)] for name, value in self.working.items()]),
            "Notes": [line for note in self.notes for line in wrap(note, "  - ")],
        }
        parts = [self.heading, *([title, *lines] for title, lines in sections.items() if lines)]
        return "\n\n".join("\n".join(part) for part in parts).replace("\0", " ")


def span(years: range) -> str:
    return f"{years[0]}-{years[-1]}" if len(years) > 1 else str(years[0])


def figure(value: Any) -> str:
    """Six significant figures, or all of a longer whole number."""
    if isinstance(value, list):
        return "..., " * (len(value) > LATEST_YEARS) + ", ".join(map(figure, value[-LATEST_YEARS:]))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    return "none" if value != value else f"{value:,.0f}" if 1e5 < value < 1e15 else f"{value:,.6g}"


def _setting(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else show(value)


def wrap(text: str, first: str) -> list[str]:
    rest = " " * len(first)
    breaks: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.wrap(text, 100, initial_indent=first, subsequent_indent=rest, **breaks)


def table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        f"  {row[0]:<{widths[0]}}"
        + "".join(f"  {cell:>{width}}" for cell, width in zip(row[1:], widths[1:], strict=True))
        for row in rows
    ]

"""Descriptions of figures, independent of what draws them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#332288", "#999933")
INK, GREY = "#222222", "#999999"
KOBE = {"green": "#009E73", "yellow": "#F0E442", "orange": "#E69F00", "red": "#882222"}


@dataclass
class Trace:
    """A band runs from `y` to `top`. A box has `y` as 5 percentiles. A heat map's values are `top`.

    Labels are `text` in boxes of `colour`, and may have several lines.
    """

    kind: Literal["line", "points", "band", "bars", "box", "heat", "labels"]
    x: ArrayLike
    y: ArrayLike
    top: ArrayLike | None = None
    name: str = ""  # for the legend
    colour: str = PALETTE[0]
    opacity: float = 1
    size: float = 2  # of a line or a point
    dash: bool = False
    symbol: int = 0
    text: list[str] | None = None  # shown on hovering
    mp: str | None = None  # the reader can hide it along with this MP
    shares: bool = False  # a heat map of shares from 0, and not of correlations


@dataclass
class Panel:
    x_label: str
    y_label: str
    traces: list[Trace] = field(default_factory=list)
    title: str = ""
    mp: str | None = None
    x_lines: list[float] = field(default_factory=list)
    y_lines: list[float] = field(default_factory=list)
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    legend: bool = False  # has its own, and is left out of the figure's
    bare: bool = False  # a diagram, without axes
    quadrants: bool = False  # Kobe's, about (1, 1)
    notes: list[tuple[float, float, str]] = field(default_factory=list)


@dataclass
class Table:
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1  # the rest hold numbers

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        align = ["<" if i < self.text_columns else ">" for i in range(len(widths))]
        return "\n".join(
            "  ".join(
                f"{cell:{a}{w}}" for cell, a, w in zip(row, align, widths, strict=True)
            ).rstrip()
            for row in (self.header, *self.rows)
        )


@dataclass
class Figure:
    name: str
    title: str
    caption: str
    panels: list[Panel]
    columns: int = 2
    height: float = 1  # relative to the usual, for each row
    by_view: bool = True  # if not, it is the same in every scenario
    # Pairs of statistics: the page draws these panels itself, from its table of all MPs.
    clouds: list[tuple[str, str]] = field(default_factory=list)
    # On the page, these come before the panels, and may stand without any.
    findings: list[str] = field(default_factory=list)
    table: Table | None = None


@dataclass
class Sheet:
    """A figure on paper, where it must explain itself."""

    figure: Figure
    title: str
    key: list[str]  # what the MPs' letters stand for


def colour(number: int) -> str:
    return PALETTE[number % len(PALETTE)]


def stacked(years: Array, parts: Sequence[Array], colours: Mapping[str, str]) -> list[Trace]:
    """A band for each part, from the bottom, with a step for each year. `colours` names them."""
    tops = np.cumsum([np.zeros(len(years)), *parts], axis=0).repeat(2, axis=1)
    edges = np.add.outer(years, [-0.5, 0.5]).ravel()
    return [
        Trace("band", edges, tops[i], tops[i + 1], name, shade)
        for i, (name, shade) in enumerate(colours.items())
    ]


def number(value: Any, signed: bool = False, like: float | None = None) -> str:
    """To three or more digits. With `like`, to as many decimals as that value would have."""
    if value != value:
        return "–"
    size = abs(value if like is None else like)
    decimals = 0 if size >= 100 else 1 if size >= 10 else 3 if size >= 0.01 or not size else 6
    return f"{value:{'+' if signed else ''},.{decimals}f}"


def with_error(value: float, error: float, signed: bool = False) -> str:
    return f"{number(value, signed)} ± {number(error, like=value if abs(value) >= 1e-6 else 0)}"


def counted(count: Any, noun: str) -> str:
    return f"{int(count):,} {noun}{'s' * (int(count) != 1)}"

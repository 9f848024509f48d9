"""What monitoring finds, and how it is printed."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from fishmse.common.arrays import Array
from fishmse.decisions.advice.text import table, wrap

CATCH = "Catch (t)"


class Value(NamedTuple):
    """A real observation, and the range of the simulated ones that holds all but alpha of them."""

    series: str
    year: int
    observed: float
    low: float
    median: float
    high: float
    percentile: float
    outside: bool


class Look(NamedTuple):
    """The test of all the data up to one year."""

    year: int
    p_percentile: float
    p_distance: float
    p: float  # of the two together, on which the verdict rests
    false_alarm_rate: float  # the share of the reference set's replicates that this look flags
    false_alarms_so_far: float  # likewise, for this look or any earlier one
    power: dict[str, float]  # the share that it flags of each robustness scenario's


class Band(NamedTuple):
    series: str
    years: range
    quantiles: Array  # (5, year): the ends of the range, the quartiles and the median


@dataclass(frozen=True)
class Monitoring:
    """`str` gives it as `fishmse monitor` prints it."""

    mp: str
    alpha: float
    values: list[Value]
    looks: list[Look]
    chance_outside: float  # that at least one value is outside its range, in the reference set
    later_power: dict[int, dict[str, float]]
    original_distance: tuple[float, float] | None  # and its critical value
    bands: list[Band] = field(repr=False)
    notes: list[str] = field(default_factory=list)
    heading: list[str] = field(default_factory=list, repr=False)
    figure: Path | None = None

    @property
    def exceptional(self) -> bool:
        return self.looks[-1].p <= self.alpha + 1e-12

    @property
    def verdict(self) -> str:
        look, said = self.looks[-1], "are" if self.exceptional else "are not"
        return (
            f"Exceptional circumstances {said} indicated by the data to {look.year}: p = {look.p:.3f}, "
            f"at a false-alarm rate of {100 * self.alpha:g}%"
        )

    def __str__(self) -> str:
        sections = {
            f"New data, and the range of {100 * (1 - self.alpha):g}% of the simulated": self._values(),
            "The test of all new data so far (a low p is unusual)": self._looks(),
            "Power: the share of a robustness scenario's replicates that would be flagged": self._power(),
            "Notes": [line for note in self.notes for line in wrap(note, "  - ")],
        }
        parts = [self.heading, *([title, *lines] for title, lines in sections.items() if lines)]
        parts += [[f"Figure: {self.figure}"]] if self.figure else []
        return "\n\n".join("\n".join(part) for part in [*parts, [self.verdict]] if part)

    def _values(self) -> list[str]:
        rows = [["", "Year", "Observed", "Low", "Median", "High", "Percentile", ""]]
        for one in sorted(self.values, key=lambda value: (value.series != CATCH, value.series)):
            figures = map(_figure, (one.observed, one.low, one.median, one.high))
            rows.append(
                [
                    one.series,
                    str(one.year),
                    *figures,
                    f"{one.percentile:.1f}",
                    "outside" * one.outside,
                ]
            )
        outside = sum(one.outside for one in self.values)
        chance = (
            f"Outside their range: {outside} of {len(self.values)}. By chance, at least one is in "
            f"{self.chance_outside:.0%} of the reference set's replicates, which the test allows for."
        )
        return [*table(rows), *wrap(chance, "  ")]

    def _looks(self) -> list[str]:
        rows = [
            [
                "Data to",
                "p by percentile",
                "p by distance",
                "Joint p",
                "False alarms",
                "In any year so far",
            ]
        ]
        for look in self.looks:
            p_values = (f"{p:.3f}" for p in (look.p_percentile, look.p_distance, look.p))
            rates = (f"{rate:.1%}" for rate in (look.false_alarm_rate, look.false_alarms_so_far))
            rows.append([str(look.year), *p_values, *rates])
        lines = table(rows)
        if self.original_distance:
            distance, critical = self.original_distance
            lines.append(
                f"  ECP's distance is {distance:.4g}, and its critical value {critical:.4g}."
            )
        return lines

    def _power(self) -> list[str]:
        now, later = self.looks[-1].power, self.later_power
        rows = [["", "With these data", *(f"By {year}" for year in later)]]
        rows += [[name, *(f"{one[name]:.0%}" for one in (now, *later.values()))] for name in now]
        return table(rows) if now else ["  The study has no robustness scenario."]


def _figure(value: float) -> str:
    return "none" if value == float("inf") else f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"

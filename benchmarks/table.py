"""What the benchmark's sections share: their options, and the rows that they return."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Options:
    data: str | None  # the folder of the IOTC files
    scratch: Path
    tiny: bool


@dataclass(frozen=True)
class Row:
    measure: str
    result: str
    target: str = ""
    met: bool = True

    @classmethod
    def at_least(cls, measure, value, bound, form, detail):
        result = f"{form.format(value)} ({detail})"
        return cls(measure, result, f"at least {form.format(bound)}", value >= bound)

    @classmethod
    def at_most(cls, measure, value, bound, form, detail):
        result = f"{form.format(value)} ({detail})"
        return cls(measure, result, f"at most {form.format(bound)}", value <= bound)

    def __str__(self):
        return f"| {self.measure} | {self.result} | {self.target}{'' if self.met else ': missed'} |"


HEADER = "| Measure | Result | Target |\n|---|---|---|"

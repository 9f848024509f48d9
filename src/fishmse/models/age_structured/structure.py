"""What a stock is made of: its seasons, areas, morphs, ages and fleets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Fleet:
    """A `bycatch` fleet is outside any limit. A `survey` takes nothing, and has only schedules."""

    name: str
    area: int = 0
    kind: Literal["catch", "bycatch", "survey"] = "catch"
    unit: Literal["weight", "numbers"] = "weight"  # of the catches that `replay` is given


@dataclass(frozen=True)
class Morph:
    """Fish that share their tables, and when their recruits settle."""

    sex: int = 0  # 0 is female, or both in a model of one sex
    age: int = 0
    lag: int = 0  # years after the year of spawning
    season: int = 0
    time: float = 0.0  # into that season, in the unit of `durations`
    becomes: int | None = None  # the morph that those who change sex join


@dataclass(frozen=True)
class FBasis:
    """How a year's fishing is stated as one number.

    `sum` is F times duration, over all fleets and seasons. `biomass` and `numbers` are the dead
    catch over the stock of these `ages` as the year begins. `pooled` is Z - M of the fish of these
    ages taken together, and `mean` is its plain mean over them.
    """

    kind: Literal["sum", "biomass", "numbers", "pooled", "mean"] = "sum"
    ages: tuple[int, int] = (0, 9999)  # first and last


@dataclass(frozen=True)
class Structure:
    """A *year* here is the time in which fish spawn and age once. It may be a calendar quarter."""

    ages: int  # how many, counted from age 0 even if recruits are older
    fleets: tuple[Fleet, ...]
    morphs: tuple[Morph, ...] = (Morph(),)
    areas: int = 1
    durations: tuple[float, ...] = (1.0,)  # of the seasons, in the unit of time of M and F
    per_year: int = 1  # of these years in a calendar year
    spawning_season: int = 0
    spawning_time: float = 0.0  # into that season, in the unit of `durations`
    spawning_time_m: float | None = None  # for natural deaths, if it is not the same
    pope: bool = False  # F is then the share taken at mid-season
    plus_group: bool = True
    f_basis: FBasis = FBasis()

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Structure":
        """From what `dataclasses.asdict` gave, perhaps by way of JSON."""
        parts = {
            "fleets": tuple(Fleet(**fleet) for fleet in saved["fleets"]),
            "morphs": tuple(Morph(**morph) for morph in saved["morphs"]),
            "durations": tuple(saved["durations"]),
            "f_basis": FBasis(saved["f_basis"]["kind"], tuple(saved["f_basis"]["ages"])),
        }
        return cls(**{**saved, **parts})

    @property
    def seasons(self) -> int:
        return len(self.durations)

    @property
    def lag(self) -> int:
        return max(morph.lag for morph in self.morphs)

    @property
    def fishing(self) -> list[int]:
        """The numbers of the fleets that are not surveys."""
        return [number for number, fleet in enumerate(self.fleets) if fleet.kind != "survey"]

    @property
    def natural_time(self) -> float:
        return self.spawning_time if self.spawning_time_m is None else self.spawning_time_m

    def settling(self, season: int, own: bool) -> list[int]:
        """The morphs that settle in a season: from its `own` spawning, or from an earlier one."""
        spawning = season == self.spawning_season
        return [
            number
            for number, morph in enumerate(self.morphs)
            if morph.season == season and own == (spawning and morph.lag == 0)
        ]

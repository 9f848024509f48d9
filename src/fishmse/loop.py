"""The closed loop: observe, advise, implement and advance, a year at a time, for a whole batch."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.streams import Streams
from fishmse.models.base import Block, Control, OperatingModel
from fishmse.models.settings import Group
from fishmse.observation.data import Classifier, Data
from fishmse.observation.interim import GivenYears
from fishmse.observation.observer import Observer
from fishmse.procedures.base import Procedure, batches
from fishmse.procedures.management import Manager
from fishmse.procedures.units import units_of

if TYPE_CHECKING:
    from fishmse.models.settings import ModelSettings
    from fishmse.observation.settings import Observation
    from fishmse.tables.tidy import Inputs

ROUNDING = 1e-6  # of a catch limit; what is left within this counts as caught
AT_FLOOR = {"at_floor": ("1 if the advice in force is at or below its floor, or else 0", "1")}


class Recorded(NamedTuple):
    """What the statistics ask of the loop, beyond the measures that it always records."""

    abundance: Mapping[str, Sequence[str]]  # named groups of fisheries
    at_floor: bool


def measures(model: "ModelSettings", recorded: Recorded) -> dict[str, tuple[str, str]]:
    """The annual measures that are recorded, in order, each with its description and units."""
    return {
        "status": ("Spawner biomass over B0, averaged over the year", "1"),
        "f": ("Realised fishing mortality, averaged over the year", model.f_unit),
        "catch": ("Catch", "t"),
        "control": ("The advice in force, before implementation error; NaN until there is one", ""),
        "failed": ("1 if the year's decision failed, 0 if it succeeded, NaN if none was due", "1"),
        "uncaught": ("Share of the catch limit that the fleet sought, but could not take", "1"),
        **{f"catch_{gear}": (f"Catch of {gear}", "t") for gear in model.gears},
        **{
            f"abundance_{name}": (f"Vulnerable biomass of {name} over its last in history", "1")
            for name in sorted(recorded.abundance)
        },
        **model.measures(),
        **(AT_FLOOR if recorded.at_floor else {}),
    }


def settings_used(
    model: "ModelSettings", observation: "Observation", recorded: Recorded, needs: Collection[str]
) -> dict[str, Any]:
    """The settings that shape a closed loop, beyond those that shape its replicates."""
    return {
        "model": model.loop_settings(list(needs)),
        "observation": observation.seen_by(needs),
        "statistics": recorded._asdict(),
    }


def interim_years(model: OperatingModel, block: Block, given: GivenYears) -> dict[str, Array]:
    """What the years before the first decision add to a block, each (replicate, year)."""
    if not given:
        return {}
    projection, found = model.project(block, 1, Control.CATCH, []), []
    for catch in given.catches:
        year = projection.take(*catch)
        found.append(np.hstack([year.biomass / block["b0"][:, None], year.f, year.catch]))
    names = ("interim_status", "interim_f", "interim_catch")
    return dict(zip(names, np.array(found).T, strict=True))


@dataclass(frozen=True)
class ClosedLoop:
    model: OperatingModel
    inputs: "Inputs"
    observation: "Observation"
    recorded: Recorded
    streams: Streams
    trees: Mapping[str, Classifier] = field(default_factory=dict)
    given: GivenYears = field(default_factory=GivenYears)

    @property
    def years(self) -> int:
        """From the first decision on."""
        return self.model.years - len(self.given)

    @property
    def measures(self) -> dict[str, tuple[str, str]]:
        return measures(self.model.settings, self.recorded)

    def evaluate(
        self,
        block: Block,
        procedure: Procedure,
        mps: Sequence[Mapping[str, Any]],
        dtype: type = np.float32,
    ) -> Array:
        """The annual measures, (measure, year, replicate, mp)."""
        shape = (len(self.measures), self.years, len(block["replicate"]))
        result: Array = np.empty((*shape, len(mps)), dtype)
        for positions, parameters in batches(mps):
            whole = len(positions) == len(mps)
            part = result if whole else np.empty((*shape, len(positions)), dtype)
            self.run(block, procedure, parameters, part)
            if not whole:
                result[..., positions] = part
        return result

    def run(
        self, block: Block, procedure: Procedure, parameters: Mapping[str, Any], out: Array
    ) -> Data:
        """Fills `out` (measure, year, replicate, mp), and returns all that has been observed.

        Float parameters broadcast to (replicate, mp).
        """
        years, shape = self.years, out.shape[2:]
        manager = Manager(procedure, parameters, shape, years, self.given.limit)
        model = self.model.serving(procedure.needs)
        observer = Observer(
            self.observation,
            model,
            self.inputs.indices,
            block,
            self.streams,
            procedure.needs,
            shape[1],
            given=self.given,
            lag=manager.lag,
            index_units=any(unit.index for unit in units_of(procedure).values()),
        )
        observer.supply_trees(self.trees)
        recorded = [Group(group) for _, group in sorted(self.recorded.abundance.items())]
        last = self.model.past(block, recorded, slice(-1, None))
        base = np.maximum(last.abundance[:, 0, :, None], 1e-30)
        projection = model.project(block, shape[1], procedure.control, observer.groups + recorded)
        status, f, catch, control, failed, uncaught = out[:6]
        gears, named = len(self.model.gears), self.model.settings.measures()
        by_gear, abundance, extra, at_floor = np.split(
            out[6:], np.cumsum([gears, len(recorded), len(named)])
        )

        tonnes = {
            Control.CATCH: 1.0,
            Control.LAST_CATCH: np.maximum(last.landed[0, :, None], 1e-300),
        }
        unit, b0 = tonnes.get(procedure.control), block["b0"][:, None]
        sd = parameters["implementation_error"]
        exact = not np.any(sd)
        overcatch, uncaught[:] = self.model.settings.future.overcatch, 0
        for given in self.given.catches:
            observer.observe(projection.take(*given))
        for step in range(years):
            due = manager.is_due(step)
            failed[step] = manager.decide(observer.data(manager.lag)) if due else np.nan
            in_force = manager.next_control()
            error = 1.0 if exact else observer.error("implementation", sd)
            level = manager.after_transfers(in_force) * error
            outcome = projection.advance(level, ~np.isnan(in_force))
            observer.observe(outcome)

            np.divide(outcome.biomass, b0, out=status[step])
            f[step], catch[step], control[step] = outcome.f, outcome.catch, in_force
            if unit is not None:
                short = np.minimum(in_force, level * overcatch) - outcome.landed / unit
                if np.count_nonzero(fell_short := short > ROUNDING * in_force):
                    np.divide(short, in_force, out=uncaught[step], where=fell_short)
            by_gear[:, step] = outcome.catch_by_gear
            if recorded:
                np.divide(outcome.abundance[len(observer.groups) :], base, out=abundance[:, step])
            for values, name in zip(extra, named, strict=True):
                values[step] = outcome.extra[name]
            if len(at_floor):
                at_floor[0, step] = in_force <= manager.floor * (1 + 1e-9)
        seen = observer.data()
        observer.close()
        if not (np.isfinite(status[-1]).all() and np.isfinite(catch[-1]).all()):
            raise FloatingPointError("the operating model's state is not finite")
        return seen

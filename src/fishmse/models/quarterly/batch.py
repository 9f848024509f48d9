"""A batch of evaluations, packed for a kernel."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fishmse.common.arrays import Array
from fishmse.compute.lanes import WIDTH, Layout, aligned
from fishmse.models.base import Control, Outcome
from fishmse.models.quarterly import fishing_kernel as rows
from fishmse.models.quarterly.biology import Biology
from fishmse.models.quarterly.fishing_kernel import Fleet, Orders, Record, Stock, Tally


@dataclass(frozen=True)
class Fishing:
    """What a run is told about the fleet."""

    main: Array  # (region, gear) flags
    groups: Array  # (group, region, gear) flags
    shares: Array  # (year, quarter, region, gear) of the catch ordered, for one call's years
    recent: Array  # (replicate, quarter, region, gear)
    pattern: Array  # (replicate, quarter, region, gear)
    measured: Array | None = None  # (region, gear) flags for the fisheries whose fish are counted


class Batch:
    """With `keep`, `record` holds every evaluation's quarters, and not only the annual measures."""

    def __init__(
        self,
        kernel: Callable[..., None],
        biology: Biology,
        numbers: Array,
        multiplier: Array,
        fishing: Fishing,
        *,
        mps: int = 1,
        keep: bool = False,
        survivors: Array | None = None,
    ) -> None:
        """`survivors` (year, quarter) flags the quarters whose numbers after fishing are kept."""
        replicates, regions, classes = numbers.shape
        years, _, _, gears = fishing.shares.shape
        self.layout = layout = Layout(replicates, mps)
        self.numbers = layout.spread(numbers)
        self.orders = Orders(*(aligned(*front, layout.packs, WIDTH) for front in ((), (), (4,))))
        self.order_views = [layout.view(order) for order in self.orders]  # (..., replicate, mp)
        self._kernel, self.step = kernel, 0
        self._scratch = aligned(regions, classes, WIDTH)
        self._dynamics = biology.dynamics(layout)
        by_gear = [values.swapaxes(1, 2) for values in (biology.selectivity, biology.exploitable)]
        coefficients = [biology.steepness, multiplier, biology.fecundity, *by_gear]
        coefficients += [fishing.recent, fishing.pattern]
        self._stock = Stock(layout.row, *map(layout.coefficients, coefficients))

        self._fleet = Fleet(
            regions=tuple(range(regions)),
            gears=tuple(range(gears)),
            first_class=int(biology.selectivity.any(axis=(0, 1)).argmax()),
            main=fishing.main.astype(float),
            groups=fishing.groups.copy(),
            shares=np.array(fishing.shares, dtype=float, order="C"),
        )

        kept = np.zeros((years, 4), dtype=bool) if survivors is None else survivors
        slots = layout.packs if keep else 1
        quarters = (slots, years, 4, regions)
        counted = 0 if fishing.measured is None else layout.packs
        self.record = Record(
            keep=keep,
            spawners=aligned(*quarters, WIDTH),
            recruits=aligned(*quarters, WIDTH),
            vulnerable=aligned(*quarters, gears, WIDTH),
            rate=aligned(*quarters, gears, WIDTH),
            catch=aligned(*quarters, gears, WIDTH),
            survivor_step=np.where(kept, kept.cumsum().reshape(kept.shape) - 1, -1),
            survivors=aligned(slots, kept.sum(), regions, classes, WIDTH),
            annual=aligned(
                rows.FIRST_GEAR + gears + len(fishing.groups), years, layout.packs, WIDTH
            ),
            tally=Tally(
                np.zeros_like(fishing.main) if fishing.measured is None else fishing.measured,
                aligned(counted, years, gears, classes, WIDTH),
                aligned(counted, years, WIDTH),
            ),
        )

    def run(self) -> None:
        """Advances by the years of `Fishing.shares`, under `orders`."""
        steps = 4 * len(self._fleet.shares)
        if self.step + steps > self._stock.multiplier.shape[1]:
            raise IndexError("there are no recruitment multipliers for this year")
        self.record.tally.caught[:] = self.record.tally.fishable[:] = 0
        state = (self.numbers, self._scratch, self._dynamics, self._stock)
        self._kernel(*state, self._fleet, self.orders, self.record, self.step)
        self.step += steps

    @property
    def shares(self) -> Array:
        """Those of `Fishing`, which may be changed in place between runs."""
        return self._fleet.shares

    def rerun(self, numbers: Array) -> Array:
        """Runs from its first year again, with these numbers (replicate, region, class) in and out."""
        self.numbers, self.step = self.layout.spread(numbers), 0
        self.run()
        return self.layout.gather(self.numbers)[..., 0].transpose(2, 0, 1)

    def counted(self, year: int) -> tuple[Array, Array]:
        """The measured fisheries' catch, (replicate, mp, gear, class), and mean fishable numbers."""
        tally, gather = self.record.tally, self.layout.gather
        caught = gather(tally.caught[:, year]).transpose(2, 3, 0, 1)
        return caught, gather(tally.fishable[:, year]) / 4

    def outcome(self, year: int | slice) -> Outcome:
        """Its arrays are overwritten by the next run."""
        annual = self.layout.view(self.record.annual)[:, year]
        first_group = rows.FIRST_GEAR + self._fleet.main.shape[1]
        return Outcome(
            biomass=annual[rows.BIOMASS],
            latest_biomass=annual[rows.LATEST_BIOMASS],
            f=0.0 - np.log(annual[rows.ESCAPEMENT]) / 4,
            catch=annual[rows.CATCH],
            catch_by_gear=annual[rows.FIRST_GEAR : first_group],
            abundance=annual[first_group:],
        )


@dataclass(frozen=True)
class Future:
    """A batch under one kind of control, a year at a time."""

    batch: Batch
    control: Control
    overcatch: float
    season: Array  # (quarter, replicate, 1): multiplies F; (1, 1, 1) if it is even
    limit_shares: Array  # (quarter, region, gear)

    def advance(self, level: Array, in_force: Array) -> Outcome:
        catch, effort, rate = self.batch.order_views
        level = np.where(in_force, level * self.overcatch, 0.0)
        effort[:] = ~in_force
        if self.control == Control.EFFORT:
            effort += level
        elif self.control == Control.F:
            rate[:] = -np.expm1(-level * self.season)
        else:
            catch[:] = level
        return self._run()

    def take(self, total: float, split: Array | None) -> Outcome:
        (catch, effort, rate), shares = self.batch.order_views, self.batch.shares
        usual = shares.copy()
        shares[:] = total * self.limit_shares if split is None else split
        catch[:], effort[:], rate[:] = 1, 0, 0
        outcome = self._run()
        shares[:], catch[:] = usual, 0
        return outcome

    def _run(self) -> Outcome:
        self.batch.run()
        return self.batch.outcome(0)

"""Sums a year's record over its areas and steps. In NumPy this would outlast the year's own kernel."""

from typing import NamedTuple

from fishmse.common.arrays import Array
from fishmse.compute.compiled import inner, kernel
from fishmse.models.age_sex_area import kernel as k

CATCH_RATE, FISHED_REGIONS, ALL_REGIONS = range(3)  # what CPUE follows
# Rows of `Summary.yearly`, `by_step` and `by_region`. The last begins with run.QUANTITIES.
BIOMASS, LATEST_BIOMASS, F, FLEET_F, SET_F, CATCH, SHORTFALL, CPUE, REGIONS_FISHED, DISTANCE = (
    range(YEARLY := 10)
)
STEP_F, STEP_CATCH, STEP_CPUE, STEP_DISTANCE = range(BY_STEP := 4)
VULNERABLE, TOTAL, SPAWNERS, RECRUITS, AVAILABLE, SHARE, LOCAL_CPUE = range(BY_REGION := 7)


class Scales(NamedTuple):
    """What turns a record into measures, in any year."""

    cpue_kind: int
    pulses: Array  # (step,) flags spawning
    season: Array  # (replicate,) makes spawners as a year starts comparable with B0
    half_year: Array  # (replicate,) natural survival
    unfished_cpue: Array  # (replicate,)
    unfished_fishable: Array  # (replicate, area)

    def of(self, replicates: Array) -> "Scales":
        return Scales(self.cpue_kind, self.pulses, *(values[replicates] for values in self[2:]))


class Summary(NamedTuple):
    """Each comes as zeros."""

    yearly: Array  # (row, replicate, mp)
    by_step: Array  # (row, replicate, mp, step)
    by_region: Array  # (row, replicate, mp, region)


@inner
def _felt(now: Array, areas: int) -> float:
    """The rate that the fish in the first so many areas feel: each counts by its fishable numbers."""
    fishable = felt = 0.0
    for area in range(areas):
        fishable += max(now[k.FISHABLE, area], 1e-300)
    for area in range(areas):
        felt += now[k.RATE_FELT, area] * (max(now[k.FISHABLE, area], 1e-300) / fishable)
    return felt


@inner
def _sum(now: Array, row: int, areas: int) -> float:
    found = 0.0
    for area in range(areas):
        found += now[row, area]
    return found


@kernel
def summarise(
    record: Array, fleet: k.Fleet, scales: Scales, catchability: Array, out: Summary
) -> None:
    """`record` is `run_year`'s, and `catchability` is (replicate, 1)."""
    replicates, mps, _, _, areas = record.shape
    cpue_kind, pulses = scales.cpue_kind, scales.pulses
    steps, regions, spawnings = len(pulses), fleet.regions, 0
    for step in range(steps):
        spawnings += pulses[step]
    for r in range(replicates):
        q = catchability[r, 0]
        for m in range(mps):
            year, local = out.yearly[:, r, m], out.by_region[:, r, m]
            for step in range(steps):
                now, own = record[r, m, step], out.by_step[:, r, m, step]
                own[STEP_F] = (
                    _sum(now, k.RATE_FELT, regions) if fleet.summed else _felt(now, regions)
                )
                own[STEP_CATCH] = _sum(now, k.CATCH, regions)
                if pulses[step]:
                    year[BIOMASS] += _sum(now, k.SPAWNERS, areas)
                year[F] += _felt(now, areas)
                year[FLEET_F] += own[STEP_F]
                year[CATCH] += own[STEP_CATCH]
                year[SHORTFALL] += _sum(now, k.SHORTFALL, regions)
                for area in range(regions):
                    share = now[k.SHARE, area]
                    if cpue_kind == CATCH_RATE:
                        own[STEP_CPUE] += share * now[k.CATCH_PER_F, area]
                    elif share > 0 or cpue_kind == ALL_REGIONS:
                        own[STEP_CPUE] += now[k.FISHABLE, area]
                    own[STEP_DISTANCE] += share * area
                    year[REGIONS_FISHED] += share > 0
                    local[VULNERABLE, area] += now[k.VULNERABLE, area]
                    local[TOTAL, area] += now[k.BIOMASS, area]
                    local[SPAWNERS, area] += now[k.SPAWNERS, area]
                    local[RECRUITS, area] += now[k.YOUNGEST, area]
                    local[SHARE, area] += share
                    local[LOCAL_CPUE, area] += now[k.FISHABLE, area]
                own[STEP_CPUE] *= q / scales.unfished_cpue[r]
                own[STEP_DISTANCE] += 0.5  # to the middle of the region
                year[CPUE] += own[STEP_CPUE]
                year[DISTANCE] += own[STEP_DISTANCE]
            end = record[r, m, steps]
            year[BIOMASS] /= spawnings
            year[LATEST_BIOMASS] = _sum(end, k.SPAWNERS, areas) * scales.season[r]
            for row in (F, FLEET_F, CPUE, REGIONS_FISHED, DISTANCE):
                year[row] /= steps
            year[SET_F] = year[FLEET_F] / q
            for area in range(regions):
                for row in (VULNERABLE, TOTAL, SPAWNERS, SHARE, LOCAL_CPUE):
                    local[row, area] /= steps
                local[AVAILABLE, area] = end[k.VULNERABLE, area] * scales.half_year[r]
                relative = local[LOCAL_CPUE, area] / scales.unfished_fishable[r, area]
                local[LOCAL_CPUE, area] = q * relative

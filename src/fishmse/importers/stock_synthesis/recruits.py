"""Recruitment: the curve, the recruits of each year, and when and where they settle."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np

from fishmse.common.arrays import Array
from fishmse.importers.imported import worst
from fishmse.importers.stock_synthesis.frame import BENCHMARK, FIRST, VIRGIN, Frame, carried, ratio
from fishmse.importers.stock_synthesis.report import number
from fishmse.models.age_structured.recruitment import Curve, Form
from fishmse.models.age_structured.structure import Morph

_FORMS: dict[int, Form] = {
    2: "ricker",
    3: "beverton_holt",
    4: "constant",
    5: "hockey_stick",
    6: "flat_beverton_holt",
    7: "survival",
    8: "shepherd",
    9: "ricker_power",
    10: "beverton_holt",
}
_THIRD = (5, 7, 8, 9)  # the codes that have a third parameter


class Estimates:
    """PARAMETERS and DERIVED_QUANTITIES."""

    def __init__(self, frame: Frame) -> None:
        self._derived = frame.report["DERIVED_QUANTITIES"]
        self._table = frame.report["PARAMETERS"].table("Num")
        self.labels = self._table.words("label")

    def parameters(self, pattern: str, column: str = "value") -> Array:
        matches = re.compile(pattern, re.I).match
        return self._table.rows(map(matches, self.labels)).numbers(column)[0]

    def derived(self, *labels: str, error: bool = False) -> float:
        """The value, or its standard `error`, under the first of these labels that is printed."""
        for label in labels:
            if word := self._derived.find(rf"^ *{label} +" + r"\S+ +" * error + r"(\S+)"):
                try:
                    return number(word)
                except ValueError:
                    break
        return np.nan


class Recruits:
    def __init__(self, frame: Frame, estimates: Estimates, spawners: Array) -> None:
        self.frame, self.estimates, self.spawners = frame, estimates, spawners
        self.section = frame.report["SPAWN_RECRUIT"]
        table = self.section.table(r"(?:Yr|Year) +spawn_?bio")
        table = table.rows(re.fullmatch(r"-?\d+", word) for word in table.words("yr"))
        values = table.numbers("pred_recr", "exp_recr").T
        self.recruits, self.expected = frame.array(table, "yr", values=values).T
        self.recruits[VIRGIN] = estimates.derived("Recr_Virgin")
        # Rows with no deviation have fewer cells, so the era is not always in its column.
        main = frame.index(table.rows(" Main" in line for line in table.lines), "yr") - FIRST
        main = main[(main >= 0) & (main < frame.end - FIRST)]
        self.main = (int(main.min()), int(main.max())) if len(main) else None

    @cached_property
    def virgin(self) -> Curve:
        printed = self.section.find(r"Function: *(\d{1,4})") or self.section.find(
            r"^ *(\d{1,4}) +# *SR_Function"
        )
        if (code := int(printed or 0)) not in _FORMS:
            raise self.frame.report.error(
                f"its stock-recruitment function ({printed or 'not printed'}) is not supported; "
                "use one of 2 to 10, or write the assessment as tables"
            )
        given = self.estimates.parameters(r"SR_(?!.*_(BLK|ENV|DEV))").tolist()
        r0, b0 = self.recruits[VIRGIN], self.spawners[VIRGIN]
        if len(given) < 4 or not np.isfinite([*given[:4], r0, b0]).all() or min(r0, b0) <= 0:
            raise self.frame.report.error(
                "R0, the virgin spawners or the SR_ parameters are missing or not above 0; "
                "check that the run converged"
            )
        if code == 10:
            return Curve.from_alpha_beta(np.exp(given[2]), np.exp(given[3]), b0)
        return Curve(_FORMS[code], r0, b0, given[1], given[2] if code in _THIRD else 0.0)

    @cached_property
    def benchmark(self) -> Curve:
        virgin, derived = self.virgin, self.estimates.derived
        r0 = derived("R0_for_SRR_bench", "Recr_unfished")
        b0 = derived("SSB_for_SRR_bench", "SSB_unfished")
        if self.frame.report.version[:2] == (3, 24) or not (r0 > 0 and b0 > 0):
            return virgin
        h = self.section.find(r"using_benchmark_SR_parameters: +\S+ +(\d+\.?\d*)\s")
        return replace(virgin, r0=r0, b0=b0, h=float(h) if h and self.varies else virgin.h)

    @cached_property
    def varies(self) -> bool:
        """Do R0 or steepness change with time?"""
        history = slice(FIRST, self.frame.end)
        smoothed = self.virgin.form == "hockey_stick"
        own = self.virgin(self.spawners[history] + 0.1)
        return worst(own, self.expected[history]) > (0.01 if smoothed else 0.001)

    def shares(self, morphs: tuple[Morph, ...], settlers: Array) -> Array:
        """(year, area, morph), by year of spawning. `settlers` are by year of settling."""
        frame, shares = self.frame, np.full_like(settlers, np.nan)
        for place, morph in enumerate(morphs):
            shares[FIRST : frame.years - morph.lag, :, place] = settlers[
                FIRST + morph.lag :, :, place
            ]
        shares[VIRGIN] = settlers[VIRGIN]
        shares = ratio(shares, shares.sum(axis=(1, 2), keepdims=True), np.nan)
        virgin = shares[VIRGIN].copy()
        carried(shares)[VIRGIN] = virgin
        shares[BENCHMARK] = self._benchmark_shares(shares)
        return shares

    def _benchmark_shares(self, shares: Array) -> Array:
        frame, last = self.frame, shares[self.frame.end - 1]
        table = frame.report["RECRUITMENT_DIST"].table(
            "Settle#|G_pattern", "RECRUITMENT_DIST_(?:Bmark|BENCHMARK)", optional=True
        )
        if not len(table):
            return last
        columns = [c for c in table.header if c.startswith(("recr_dist", "frac", "value"))]
        event = "settle_timing#" if "settle_timing#" in table else "seas"
        found = np.zeros_like(last)
        typical = last + 1e-12 * shares[FIRST : frame.end].sum(axis=(0, 1))
        given = np.nansum(table.numbers(*columns), axis=0) if columns else np.zeros(len(table))
        for area, pattern, timing, share in zip(
            frame.index(table, "area"), *(table.whole("gp", event) - 1), given, strict=True
        ):
            within = typical[area] * ((frame.pattern == pattern) & (frame.event == timing))
            found[area] += share * ratio(within, within.sum(), 0)  # by sex and platoon
        return ratio(found, found.sum(), last)


def settling(frame: Frame, spawning_season: int) -> tuple[Morph, ...]:
    table = frame.report["RECRUITMENT_DIST"].table("Settle#", optional=True)
    events = {}
    if len(table):
        spawning = frame.defined("Spawn_month", 1)
        timings, ages = table.whole("settle_timing#", "age").tolist()
        months, times = np.nan_to_num(table.numbers("settle_month", "time_w/in_seas")).tolist()
        for timing, age, month, time, season in zip(
            timings, ages, months, times, frame.index(table, "seas").tolist(), strict=True
        ):
            events[timing - 1] = (age, max(age, int(month < spawning)), season, time)
    found = []
    for sex, event, season in zip(frame.sex, frame.event, frame.birth_season.tolist(), strict=True):
        morph = Morph(int(sex), *events.get(event, (0, int(season < spawning_season), season, 0.0)))
        if not (
            0 <= morph.age < min(frame.ages, frame.end - FIRST) and morph.season < frame.seasons
        ):
            raise table.error("recruits settle at an age or in a season that the model lacks")
        found.append(morph)
    return tuple(found)

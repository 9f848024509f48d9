"""Each fleet's F, catches and six schedules."""

from functools import cached_property

import numpy as np

from fishmse.common.arrays import Array
from fishmse.importers.stock_synthesis.frame import (
    BENCHMARK,
    FIRST,
    Frame,
    ratio,
    with_benchmark,
)
from fishmse.importers.stock_synthesis.lengths import Lengths
from fishmse.importers.stock_synthesis.report import RERUN
from fishmse.models.age_structured.tables import SCHEDULES

_CATCHES = ("sel(n)", "retain(n)", "dead(n)", "sel(b)", "retain(b)", "dead(b)")  # as SCHEDULES


class Fishing:
    def __init__(self, frame: Frame, lengths: Lengths) -> None:
        self.frame, self.lengths = frame, lengths
        table = frame.report["AGE_SELEX"].table("Factor")
        factors = np.array(table.words("factor"), str)
        names = ("Asel", "Asel2", "Aret", "Amort", "bodywt", "F", "Fecund")
        self.rows = {name: table.rows(factors == name) for name in names}
        columns = (*_CATCHES, "hrate" if frame.pope else "f")
        values = frame.series.numbers(*(f"{c}:_{n + 1}" for n in frame.fishing for c in columns))
        values = values.T.reshape(len(frame.series), len(frame.fishing), len(columns))
        by_area = frame.array(frame.series, "yr", "seas", "area", values=values)
        found = np.zeros((len(columns), frame.years, frame.seasons, len(frame.fleets)))
        for place, fleet in enumerate(frame.fishing):
            found[..., fleet] = np.moveaxis(by_area[:, :, frame.fleets[fleet].area, place], -1, 0)
        self.f, self.catches = found[-1], dict(zip(SCHEDULES, found[:-1], strict=True))

    def _by_sex(self, factor: str, otherwise: float) -> Array:
        """(year, 1, fleet, morph, age)"""
        values = with_benchmark(
            self.frame.array(self.rows[factor], "yr", "fleet", "sex"), self.frame
        )
        return np.nan_to_num(values[:, None, :, self.frame.sex], nan=otherwise)

    def _by_morph(self, factor: str) -> Array:
        """(year, season, fleet, morph, age)"""
        return self.frame.array(self.rows[factor], "yr", "seas", "fleet", "morph")

    @cached_property
    def _selected(self) -> Array:
        return self._by_morph("Asel2")

    def schedules(self, weight: Array) -> dict[str, Array]:
        """Each is (year, season, fleet, morph, age). `weight` is the stock's."""
        frame, lengths = self.frame, self.lengths
        numbers = np.nan_to_num(with_benchmark(self._selected.copy(), frame))
        kg = np.nan_to_num(with_benchmark(self._by_morph("bodywt"), frame), posinf=0, neginf=0)
        selected, by_age = np.stack([numbers, numbers * kg]), self._by_sex("Asel", 0)
        kept = self._by_sex("Aret", 1)
        killed = kept + (1 - kept) * self._by_sex("Amort", 1)
        retained, dead = np.empty_like(selected), np.empty_like(selected)
        for fleet in range(len(frame.fleets)):
            own = selected[:, :, :, fleet]
            absent = ~own[0].any(axis=(-1, -2))
            # With several seasons, the benchmark's rows are not those that it was found with.
            absent[BENCHMARK] |= frame.seasons > 1 and lengths.usable
            if absent.any() and lengths.usable:
                made = lengths.by_age(lengths.curve("Lsel", fleet)) * by_age[:, :, fleet]
                own[:, absent] = made[:, absent]
            elif absent.any():
                made = np.stack([np.ones_like(weight), weight]) * by_age[:, :, fleet]
                own[:, absent] = made[:, absent]
            shares = [kept[:, :, fleet], killed[:, :, fleet]]
            keeps, kills = self._fates(fleet, own[0], shares)
            retained[:, :, :, fleet], dead[:, :, :, fleet] = own * keeps, own * kills
        kinds = (selected, retained, dead)
        return dict(zip(SCHEDULES, [kind[unit] for unit in (0, 1) for kind in kinds], strict=True))

    def _fates(self, fleet: int, selected: Array, by_age: list[Array]) -> list[Array]:
        """The shares of the selected fish that are retained and that die, in numbers and weight."""
        frame, lengths = self.frame, self.lengths
        fates = [np.broadcast_to(share, (2, *selected.shape)).copy() for share in by_age]
        if lengths.usable:
            every = lengths.curve("Lsel", fleet)
            for fate, factor in zip(fates, ("Keep", "Dead"), strict=True):
                if not np.array_equal(some := lengths.curve(factor, fleet), every):
                    fate *= ratio(lengths.by_age(some), lengths.by_age(every))
        caught, *parts = (self.catches[name][FIRST : frame.end, :, fleet] for name in SCHEDULES[:3])
        if not parts[0].any() and caught.any():
            fates[0][:] = 0
        if all(np.allclose(part, caught, rtol=1e-4, atol=0) for part in parts):
            return fates
        exact = self._discards_at_age(fleet)
        for fate, kind, part in zip(fates, ("ret", "dead"), parts, strict=True):
            known = (exact["sel"] > 0) & (exact["dead"] > 0) & np.isfinite(exact[kind])
            share = ratio(exact[kind], exact["sel"])
            fate[1] = np.where(known, share * ratio(fate[1], fate[0]), fate[1])
            fate[0] = np.where(known, share, fate[0])
            if (fate == 1).all() and not np.allclose(part, caught, rtol=1e-3, atol=0):
                raise frame.report.error(
                    f"fleet {frame.fleets[fleet].name} has discards, but no table gives its "
                    f"retention (LEN_SELEX with AGE_LENGTH_KEY, or DISCARD_AT_AGE); {RERUN}"
                )
        return fates

    def _discards_at_age(self, fleet: int) -> dict[str, Array]:
        frame = self.frame
        table = frame.report["DISCARD_AT_AGE"].table("Area", optional=True)
        if "type" not in table:
            return dict.fromkeys(("sel", "ret", "dead"), np.array(np.nan))
        table = table.where("fleet", str(fleet + 1))
        return {
            kind: frame.array(table.where("type", kind), "yr", "seas", "morph")
            for kind in ("sel", "ret", "dead")
        }

    def benchmark_f(self) -> Array:
        """(season, fleet), up to a multiple. It is 0 in versions that do not print it."""
        rates, selected = self._by_morph("F")[BENCHMARK], self._selected[BENCHMARK]
        return ratio(np.nansum(rates, axis=(-1, -2)), np.nansum(selected, axis=(-1, -2)), 0)

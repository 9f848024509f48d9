"""Growth, and the keys that turn a schedule by length into one by age."""

import re
from functools import cached_property

import numpy as np

from fishmse.common.arrays import Array
from fishmse.importers.stock_synthesis.frame import Frame, ratio, with_benchmark
from fishmse.importers.stock_synthesis.report import Table
from fishmse.models.age_structured.tables import Growth

_KEY = re.compile(r"^ *Seas: *(\d{1,3}) +(?:Sub_Seas: *(\d{1,3}) +)?Morph: *(\d{1,4}) *\n", re.M)


class Lengths:
    def __init__(self, frame: Frame) -> None:
        self.frame, report = frame, frame.report
        self.subseasons = int(frame.defined("N_sub_seasons", 2))
        self.middle = self.subseasons // 2
        self.empirical = bool(
            frame.defined("Empirical_wt_at_age", 0)
            or report["MEAN_BODY_WT(Begin)"].find(r"(wtatage\.ss)")
        )
        self._selection = report["LEN_SELEX"].table("Factor", optional=True)
        self._biology = report["BIOLOGY"].table("GP +Bin|Bin", optional=True)
        self.at_age = report["Biology_at_age_in_endyr"].table("Seas +Morph", optional=True)
        self.bins = len(self._selection.labels)
        self._keys: dict[tuple[int, int, int], tuple[Array, Array]] = {}

    @cached_property
    def usable(self) -> bool:
        return not self.empirical and bool(self._selection and self._biology and self._printed)

    @cached_property
    def _printed(self) -> dict[tuple[int, int, int], str]:
        """Each key's text, by season, subseason and the report's number of the morph."""
        text = self.frame.report["AGE_LENGTH_KEY"].text
        starts = list(_KEY.finditer(text))
        ends = [match.start() for match in starts[1:]] + [len(text)]
        return {
            (int(m[1]) - 1, int(m[2]) - 1 if m[2] else self.middle, int(m[3])): text[m.end() : end]
            for m, end in zip(starts, ends, strict=False)
        }

    def has_keys(self, subseason: int) -> bool:
        return self.usable and (0, subseason, self.frame.morph_numbers[0]) in self._printed

    @cached_property
    def _curves(self) -> dict[str, Array]:
        frame, found = self.frame, dict[str, Array]()
        for factor in ("Lsel", "Keep", "Dead"):
            rows = self._selection.where("factor", factor)
            values = frame.array(rows, "yr", "fleet", "sex", values=rows.values())
            values = with_benchmark(values, frame)[:, :, frame.sex]
            found[factor] = np.where(np.isnan(values), found.get("Lsel", 0), values)
        return found

    def curve(self, factor: str, fleet: int) -> Array:
        """(year, morph, bin) of `Lsel`, `Keep` or `Dead`."""
        return self._curves[factor][:, fleet]

    @cached_property
    def weights(self) -> Array:
        """(pattern, sex, bin)"""
        table, patterns = self._biology, self.frame.pattern.max() + 1
        columns = table.numbers("wt_f", "wt_m" if "wt_m" in table else "wt_f")
        if (
            self.frame.sex.max() == 0
        ):  # some versions name a column for males that they do not print
            columns[1] = columns[0]
        if len(table) not in (self.bins, patterns * self.bins):
            raise table.error(f"has {len(table)} rows, but LEN_SELEX has {self.bins} lengths")
        by_pattern = columns.reshape(2, -1, self.bins).swapaxes(0, 1)
        return np.broadcast_to(by_pattern, (patterns, 2, self.bins))

    @cached_property
    def _means(self) -> Array:
        """(year, season, subseason, morph, age)"""
        frame = self.frame
        table = frame.report["MEAN_SIZE_TIMESERIES"].table("Morph", optional=True)
        parts = [table.rows(())] * self.subseasons
        if len(table):
            old = "subseas" not in table  # then 0 is the beginning and 1 the middle
            subseason = table.whole("beg/mid" if old else "subseas")[0] - (not old)
            parts = [table.rows(subseason == number) for number in range(self.subseasons)]
        means = np.stack([frame.array(part, "yr", "seas", "morph") for part in parts], axis=2)
        return with_benchmark(np.where(means.any(axis=-1, keepdims=True), means, np.nan), frame)

    def _key(self, season: int, subseason: int, morph: int) -> tuple[Array, Array]:
        """The distinct keys (key, bin, age), and which of them each year has."""
        from scipy.special import ndtr

        if (season, subseason, morph) in self._keys:
            return self._keys[season, subseason, morph]
        text = self._printed.get((season, subseason, self.frame.morph_numbers[morph]), "")
        header, *lines = text.split("\n")[: self.bins + 3]
        table = Table(self.frame.report["AGE_LENGTH_KEY"].place, header, lines)
        if len(lines) < self.bins + 2 or len(table.labels) != self.frame.ages:
            raise table.error(f"the key of season {season + 1} is missing or cut short")
        rows = table.values()
        printed, mean, sd = rows[: self.bins][::-1], rows[-2], rows[-1]
        means = self._means[:, season, subseason, morph]
        means, which = np.unique(np.where(means > 0, means, mean), axis=0, return_inverse=True)
        if not self.frame.report["Biology_at_age_in_endyr"].find("(with_SD)"):
            sd = ratio(sd, mean) * means
        spread = np.maximum(np.broadcast_to(sd, means.shape), 1e-9)[:, None]
        below = ndtr((self.edges[1:-1, None] - means[:, None]) / spread)
        rebuilt = np.diff(below, axis=1, prepend=0, append=1)
        same = np.abs(means - mean) <= 1e-5 * mean
        found = np.where(same[:, None], printed, rebuilt), which.ravel()
        self._keys[season, subseason, morph] = found
        return found

    @cached_property
    def edges(self) -> Array:
        low, middle = self._biology.numbers("len_lo", "len_mean")[:, : self.bins]
        return np.append(low, 2 * middle[-1] - low[-1])

    def by_age(
        self, curve: Array, *, subseason: int | None = None, first_pattern: bool = False
    ) -> Array:
        """(2, year, season, morph, age): the mean of `curve`, then of it times weight."""
        frame = self.frame
        subseason = self.middle if subseason is None else subseason
        found = np.empty((2, frame.years, frame.seasons, frame.morphs, frame.ages))
        for morph in range(frame.morphs):
            weight = self.weights[0 if first_pattern else frame.pattern[morph], frame.sex[morph]]
            curves = np.stack([curve[:, morph], curve[:, morph] * weight])
            for season in range(frame.seasons):
                keys, which = self._key(season, subseason, morph)
                found[:, :, season, morph] = np.einsum("kyl,yla->kya", curves, keys[which])
        return found

    def growth(self, fecundity: Array) -> Growth | None:
        """`fecundity` is (morph, age), in the last year."""
        frame, table = self.frame, self.at_age
        if not self.usable or len(table) != frame.seasons * frame.morphs * frame.ages:
            return None
        columns = table.numbers("len_mid", "sd_mid", "wt_beg", "len_mat", "age_mat")
        length, sd, weight, *mature = columns.reshape(5, frame.seasons, frame.morphs, frame.ages)
        maturity = (mature[0] * mature[1])[0, 0]
        if not (np.min(mature, axis=0)[0, 0] >= 0).all() or not 0.1 < maturity.max() <= 1.001:
            per_kg = ratio(fecundity[0], weight[0, 0], 0)  # the model was given fecundity alone
            maturity = ratio(per_kg, per_kg.max(), 0)
        middles, kg = self._biology.numbers("len_mean")[0, : self.bins], self.weights[0, 0]
        if not (np.isfinite(columns[:3]).all() and (middles > 0).all() and (kg > 0).all()):
            return None
        power, scale = np.polyfit(np.log(middles), np.log(kg), 1)
        retained = self._curves["Keep"][frame.end - 1].copy()
        wl = float(np.exp(scale)), float(power)
        return Growth(length, sd, maturity.clip(max=1), *wl, self.edges, retained)

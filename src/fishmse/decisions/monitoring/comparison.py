"""Sets real catches and index values against those that were simulated under an MP."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fishmse.common.arrays import Array
from fishmse.decisions.monitoring import periods
from fishmse.decisions.monitoring.alarms import Alarm, Envelope, Simulated, Tail, original_distance
from fishmse.decisions.monitoring.findings import CATCH, Band, Look, Monitoring, Value

# This share of a series' mean is added before taking logarithms, so that a closure has one.
OFFSET = 0.01


@dataclass(frozen=True)
class Futures:
    """One scenario's observations from the first decision on: by name, (replicate, year)."""

    weight: float  # 0 for a robustness scenario
    series: Mapping[str, Array]


def _pooled(scenarios: Sequence[Futures], values: Sequence[Array]) -> Simulated:
    count = len(values[0])
    weights = np.repeat([scenario.weight or 1 for scenario in scenarios], count)
    return Simulated(np.concatenate(values), weights, np.tile(np.arange(count), len(values)))


class Comparison:
    def __init__(self, scenarios: Mapping[str, Futures], years: range, alpha: float) -> None:
        self._years, self._alpha = years, alpha
        self._reference = [one for one in scenarios.values() if one.weight]
        self._others = {name: one for name, one in scenarios.items() if not one.weight}
        self._offsets = {
            name: OFFSET * (np.mean([one.series[name] for one in self._reference]) or 1)
            for name in self._reference[0].series
        }

    def _logs(self, scenarios: Sequence[Futures], seen: Sequence[tuple[str, int]]) -> Simulated:
        values = [
            np.transpose([one.series[name][:, step] + self._offsets[name] for name, step in seen])
            for one in scenarios
        ]
        return _pooled(scenarios, list(map(np.log, values)))

    def judge(
        self, mp: str, real: Mapping[str, Array], tail: Tail, period: int, original: bool
    ) -> Monitoring:
        """`real` is by name and then year, with NaN where there is no value."""
        steps = range(len(self._years))
        seen = [(name, step) for step in steps for name in real if not np.isnan(real[name][step])]
        offsets = np.array([self._offsets[name] for name, _ in seen])
        observed = np.array([real[name][step] for name, step in seen])
        logs, null = np.log(observed + offsets), self._logs(self._reference, seen)
        others = {name: self._logs([one], seen) for name, one in self._others.items()}
        tails: list[Tail] = ["both" if name == CATCH else tail for name, _ in seen]

        looks, rung = [], np.zeros(len(null.values), dtype=bool)
        for last in sorted({step for _, step in seen}):
            known = np.arange(sum(step <= last for _, step in seen))
            alarm = Alarm(null.columns(known), self._alpha, tails[: len(known)])
            false_alarms = alarm.false_alarms()
            rung |= false_alarms
            power = {
                name: one.share(alarm.rings(one.columns(known))) for name, one in others.items()
            }
            by_percentile, by_distance, p = alarm.p_values(logs[known]).tolist()
            rates = null.share(false_alarms), null.share(rung)
            looks.append(Look(self._years[last], by_percentile, by_distance, p, *rates, power))

        envelope = Envelope(null, self._alpha, tails)
        low, middle, high = (
            np.exp(x) - offsets for x in (envelope.low, envelope.middle, envelope.high)
        )
        columns = (
            observed,
            np.maximum(low, 0),
            middle,
            high,
            null.percentile_of(logs),
            envelope.outside(logs),
        )
        rows = zip(seen, *(column.tolist() for column in columns), strict=True)
        plain = Simulated(np.exp(null.values) - offsets, null.weights, null.replicates)
        return Monitoring(
            mp=mp,
            alpha=self._alpha,
            values=[Value(name, self._years[step], *rest) for (name, step), *rest in rows],
            looks=looks,
            chance_outside=envelope.flagged(null),
            later_power=self._later_power(period, original),
            original_distance=original_distance(plain, observed, self._alpha) if original else None,
            bands=[self._band(name) for name in real],
        )

    def _band(self, name: str) -> Band:
        pooled = _pooled(self._reference, [one.series[name] for one in self._reference])
        shares = (self._alpha / 2, 0.25, 0.5, 0.75, 1 - self._alpha / 2)
        return Band(name, self._years, np.array([pooled.quantile(share) for share in shares]))

    def _later_power(self, period: int, original: bool) -> dict[int, dict[str, float]]:
        """By the last year of each period, for each robustness scenario."""

        def summaries(one: Futures) -> list[Array]:
            shifted = {name: values + self._offsets[name] for name, values in one.series.items()}
            return periods.summaries(shifted.pop(CATCH), list(shifted.values()), period)

        found: dict[int, dict[str, float]] = {}
        null, others = (list(map(summaries, s)) for s in (self._reference, self._others.values()))
        for count in range(1, len(null[0]) + 1) if others else ():
            _, *power = periods.rates(
                _pooled(self._reference, [np.hstack(one[:count]) for one in null]),
                [Simulated.of(np.hstack(one[:count])) for one in others],
                self._alpha,
                original,
            )
            found[self._years[count * period - 1]] = dict(zip(self._others, power, strict=True))
        return found

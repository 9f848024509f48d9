"""Reads samples of lengths. Fish are taken to be spread evenly within a bin."""

from fishmse.common.arrays import Array
from fishmse.compute.compiled import inner, kernel

SMALL, BIG, MATURE, PRIME, OLD = range(5)  # the cut-offs
FISH, LENGTH, WEIGHT = range(3)  # what is summed
# The rows of a reading, which end with the percentiles. Each is per fish of the sample or its part.
MEANS = ("mL", "mW", "ps", "pb", "pm", "p_old", "mLbig", "mWbig", "uSB", "u_rec", "u_prime")


@inner
def _below(sums: Array, position: float) -> float:
    if position != position:
        return position
    number = min(int(position), len(sums) - 2)
    return float(sums[number] + (sums[number + 1] - sums[number]) * (position - number))


@inner
def _above(sums: Array, position: float) -> float:
    return float(sums[-1] - _below(sums, position))


@kernel
def read_sizes(
    counts: Array,
    edges: Array,
    weights: Array,
    cuts: Array,
    probabilities: Array,
    sums: Array,
    out: Array,
) -> None:
    """Fills `out` (row, set, sample) from `counts` (set, sample, bin).

    `weights` (set, bin) are those of a fish at a bin's middle, and `cuts` (set, cut-off) count bins
    from the first edge. `sums` (3, edge) is scratch space, and comes as zeros.
    """
    sets, samples, bins = counts.shape
    fish, length, weight = sums[FISH], sums[LENGTH], sums[WEIGHT]
    for s in range(sets):
        cut = cuts[s]
        for m in range(samples):
            number = long = heavy = 0.0
            for b in range(bins):
                count = counts[s, m, b]
                number += count
                long += count * ((edges[b] + edges[b + 1]) / 2)
                heavy += count * weights[s, b]
                fish[b + 1], length[b + 1], weight[b + 1] = number, long, heavy
            big, young = _above(fish, cut[BIG]), _below(fish, cut[PRIME])
            means = (
                long / number,
                heavy / number,
                _below(fish, cut[SMALL]) / number,
                big / number,
                _above(fish, cut[MATURE]) / number,
                _above(fish, cut[OLD]) / number,
                _above(length, cut[BIG]) / big,
                _above(weight, cut[BIG]) / big,
                _above(weight, cut[MATURE]) / number,
                young / number,
                (_below(fish, cut[OLD]) - young) / number,
            )
            for row in range(len(means)):
                out[row, s, m] = means[row]
            for row in range(len(probabilities)):
                wanted, b = probabilities[row] * number, 0
                while b < bins - 1 and fish[b + 1] < wanted:
                    b += 1
                within = (wanted - fish[b]) / (fish[b + 1] - fish[b])
                out[len(means) + row, s, m] = edges[b] + (edges[b + 1] - edges[b]) * within

"""The likelihood of length compositions, which is most of the work of MCMC."""

import math

from fishmse.common.arrays import Array
from fishmse.compute.compiled import kernel


@kernel
def robust_normal(
    numbers: Array, selectivity: Array, gear: Array, observed: Array, size: Array, result: Array
) -> None:
    """A normal with heavy tails, in which a few wild proportions carry little weight.

    `numbers` is (sample, composition, bin) and `selectivity` (sample, gear, bin). `observed` is
    (composition, bin), with NaN in the bins that do not count. `gear` and `size` are
    (composition,), and `result` is (sample,).
    """
    samples, compositions, bins = numbers.shape
    for sample in range(samples):
        log_sum = 0.0
        for c in range(compositions):
            caught = 1e-300
            for b in range(bins):
                if observed[c, b] >= 0:
                    caught += numbers[sample, c, b] * selectivity[sample, gear[c], b]
            product = 1.0  # one logarithm serves many bins
            for b in range(bins):
                if observed[c, b] >= 0:
                    p = numbers[sample, c, b] * selectivity[sample, gear[c], b] / caught
                    precision = 1 / (p * (1 - p) + 0.1 / bins)
                    density = math.exp(-size[c] / 2 * (observed[c, b] - p) ** 2 * precision) + 0.01
                    product *= density * density * precision
                if b % 50 == 49 or b == bins - 1:
                    log_sum, product = log_sum + math.log(product), 1.0
        result[sample] = log_sum / 2

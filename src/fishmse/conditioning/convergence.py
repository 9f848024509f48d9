"""R-hat and effective sample size, rank-normalised and split (Vehtari et al. 2021).

Each function takes one quantity's draws as (chain, generation).
"""

from typing import Any

import numpy as np
from scipy import special, stats

from fishmse.common.arrays import Array, text
from fishmse.conditioning.scores import Scores

POOR_R_HAT = 1.05
POOR_SAMPLE_SIZE = 400
TAIL = 0.05  # of a prior, at either end


def _normal_scores(draws: Array) -> Array:
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    ranks = stats.rankdata(split).reshape(split.shape)
    return special.ndtri((ranks - 3 / 8) / (split.size + 1 / 4))


def _variances(scores: Array) -> tuple[float, float]:
    """Within the chains, and over all of them."""
    length, within = scores.shape[1], scores.var(axis=1, ddof=1).mean()
    return within, within * (length - 1) / length + scores.mean(axis=1).var(ddof=1)


def r_hat(draws: Array) -> float:
    """The worse of those for location and for spread. Infinite if no chain has moved."""
    ratios = []
    for values in (draws, np.abs(draws - np.median(draws))):
        within, overall = _variances(_normal_scores(values))
        ratios.append(np.sqrt(overall / within) if within > 1e-20 else np.inf)
    return float(max(ratios))


def effective_sample_size(draws: Array) -> float:
    scores = _normal_scores(draws)
    length, (within, overall) = scores.shape[1], _variances(scores)
    if overall < 1e-20:
        return 1.0
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    correlation = 1 - (within - covariance) / overall
    correlation[0] = 1
    # Geyer's rule: sum pairs of lags for as long as they are positive, and never let them rise.
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum() - 1
    return float(scores.size / max(time, 1 / np.log10(scores.size)))


def sample_size_between(draws: Array) -> float:
    """From the spread of independent populations' means. With few of them it is rough."""
    error = draws.mean(axis=1).var(ddof=1) / len(draws)
    return float(min(draws.size, draws.var() / max(error, 1e-300)))


def of_parameters(space: Scores, scores: Array) -> dict[str, Any]:
    """Diagnostics from the scores (free parameter, chain or population, draw), as (axes, values)."""
    edge, priors = special.ndtri(1 - TAIL), [space.priors[name] for name in space.free]
    tails = np.stack([scores < -edge, scores > edge], axis=-1).mean(axis=(1, 2))
    bounded = [bool(p.within or not (p.normal or p.lognormal)) for p in priors]
    return {
        "free_parameter": ("free_parameter", text(space.free)),
        "r_hat": ("free_parameter", [r_hat(draws) for draws in scores]),
        "end": ("end", text(["lower", "upper"])),
        "in_prior_tail": (("free_parameter", "end"), tails),
        "prior_is_bounded": ("free_parameter", bounded),
    }

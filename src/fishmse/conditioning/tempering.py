"""Tempered sequential Monte Carlo (Del Moral et al. 2006), for a standard normal prior.

The likelihood's power rises from 0 to 1 in stages. At each, particles are resampled and then moved
by Metropolis steps. A step is reversible for a Gaussian fitted to the particles (Cotter et al.
2013), so its length depends on how far the target is from that Gaussian, and not on how many
dimensions there are.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fishmse.common.arrays import Array

KEPT = 0.5  # the effective share of particles that each rise in the power leaves
ACCEPTANCE = 0.3
# A stage ends when particles' correlation with where it found them is below this. At 0.5 they lag
# behind the target, and a log evidence in 40 dimensions comes out 0.3 too low.
MEMORY = 0.2
MOST_STAGES = 100
FOLDS = 4


class Particles(NamedTuple):
    """Each begins with the particle."""

    scores: Array
    log_likelihood: Array
    # Standardised, so that half their sum of squares is roughly the misfit. They only guide the
    # proposals: any or all may be left out, at a cost in time and not in the answer.
    residuals: Array

    def take(self, picks: Array) -> "Particles":
        return Particles(*(values[picks] for values in self))


Evaluate = Callable[[Array], Particles]  # from scores (particle, dimension)


@dataclass(frozen=True)
class Population:
    particles: Particles  # in random order
    log_evidence: float  # the log of the likelihood's mean over the starting distribution
    power: float  # below 1 if the stages ran out
    stages: int
    moves: int  # in all stages


@dataclass(frozen=True)
class Gaussian:
    mean: Array
    colouring: Array  # from a standard normal
    whitening: Array  # and back

    @classmethod
    def of(cls, particles: Particles, power: float) -> "Gaussian":
        """The posterior if residuals were linear in the scores, with the particles' corrections.

        A regression finds the slopes far more exactly than the particles' own covariance could.
        That covariance is heeded only where it differs by more than chance.
        """
        count, dimensions = particles.scores.shape
        mean = particles.scores.mean(axis=0)
        centred, identity = particles.scores - mean, np.eye(dimensions)
        covariance = centred.T @ centred / count
        steadied = covariance + 1e-6 * np.diag(covariance.diagonal() + 1e-12)
        slopes = np.linalg.solve(steadied, centred.T @ particles.residuals / count)
        precision, axes = np.linalg.eigh(identity + power * slopes @ slopes.T)
        scale = np.sqrt(np.maximum(precision, 1))
        variance, turn = np.linalg.eigh((axes * scale).T @ covariance @ (axes * scale))
        noise = min(np.sqrt(dimensions / (KEPT * count)), 1)
        chance = (variance >= (1 - noise) ** 2 - 1e-9) & (variance < (1 + noise) ** 2)
        sd = np.sqrt(np.where(chance, 1, np.maximum(variance, 1e-12)))
        return cls(mean, ((axes / scale) @ (turn * sd)).T, (axes * scale) @ (turn / sd))


class Guide:
    """For each fold of the particles, the Gaussian of the other folds.

    One that a particle had helped to fit would push it away, and bias the result. Resampling keeps
    the order of particles, so their kin are in the same fold.
    """

    def __init__(self, particles: Particles, power: float) -> None:
        numbers = np.arange(len(particles.scores))
        self._folds = [
            (fold, Gaussian.of(particles.take(np.delete(numbers, fold)), power))
            for fold in np.array_split(numbers, FOLDS)
        ]

    def whiten(self, scores: Array) -> Array:
        return np.vstack([(scores[fold] - g.mean) @ g.whitening for fold, g in self._folds])

    def colour(self, white: Array) -> Array:
        return np.vstack([g.mean + white[fold] @ g.colouring for fold, g in self._folds])


def sample(
    evaluate: Evaluate, particles: Particles, most_moves: int, generator: np.random.Generator
) -> Population:
    """The `particles` are draws from the prior whose log likelihoods are finite."""
    power, evidence, stride, stages, moves = 0.0, 0.0, 1.0, 0, 0
    count = len(particles.scores)
    while power < 1 and stages < MOST_STAGES:
        rise = _rise(particles.log_likelihood, 1 - power)
        power, stages = 1.0 if rise == 1 - power else power + rise, stages + 1
        logs = rise * particles.log_likelihood
        evidence += special.logsumexp(logs) - np.log(count)
        particles = particles.take(_resample(special.softmax(logs), generator))
        start, last = particles.scores.copy(), power == 1
        for move in range(most_moves * (2 if last else 1)):
            if move % 4 == 0:
                guide = Guide(particles, power)
            accepted = _move(evaluate, particles, power, guide, stride, generator)
            stride, moves = min(3.0, stride * np.exp(accepted - ACCEPTANCE)), moves + 1
            memory = _memory(guide.whiten(start), guide.whiten(particles.scores))
            if memory < MEMORY:
                break
    shuffled = particles.take(generator.permutation(count))
    return Population(shuffled, float(evidence), power, stages, moves)


def _rise(values: Array, most: float) -> float:
    def kept(rise: float) -> float:
        weights = np.exp(rise * (values - values.max()))
        return float(weights.mean() ** 2 / (weights**2).mean())

    if kept(most) >= KEPT:
        return most
    low, high = -80.0, np.log(most)
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if kept(np.exp(middle)) >= KEPT else (low, middle)
    return float(np.exp(low))


def _resample(weights: Array, generator: np.random.Generator) -> Array:
    points = (generator.random() + np.arange(len(weights))) / len(weights)
    return np.minimum(np.searchsorted(weights.cumsum(), points), len(weights) - 1)


def _move(
    evaluate: Evaluate,
    particles: Particles,
    power: float,
    guide: Guide,
    stride: float,
    generator: np.random.Generator,
) -> float:
    """Changes the particles in place. Returns the share of proposals accepted."""
    white = guide.whiten(particles.scores)
    # A particle where the Gaussian is a poor guide can leave only by a short step, so lengths vary.
    strides = np.minimum(1, stride * 2 ** generator.uniform(-1.5, 1, (len(white), 1)))
    moved = np.sqrt(1 - strides**2) * white + strides * generator.standard_normal(white.shape)
    proposed = evaluate(guide.colour(moved))
    gain = power * (proposed.log_likelihood - particles.log_likelihood)
    gain += (particles.scores**2 - white**2 - proposed.scores**2 + moved**2).sum(axis=1) / 2
    accept = -generator.exponential(size=len(gain)) < gain
    for old, new in zip(particles, proposed, strict=True):
        old[accept] = new[accept]
    return float(accept.mean())


def _memory(start: Array, now: Array) -> float:
    """Their correlation, over all dimensions."""
    start, now = start - start.mean(axis=0), now - now.mean(axis=0)
    return float((start * now).sum() / max(np.sqrt((start**2).sum() * (now**2).sum()), 1e-300))

"""Conditioning by sequential Monte Carlo, in independent populations of particles."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.streams import Streams
from fishmse.conditioning import tempering, weights
from fishmse.conditioning.draws import NoFeasibleDraw
from fishmse.conditioning.likelihood import Likelihood
from fishmse.conditioning.scores import Scores
from fishmse.conditioning.settings import Conditioning
from fishmse.conditioning.tempering import Particles
from fishmse.models.settings import ModelSettings

AVERAGED = 100  # particles, whose mean prediction gives the residuals of compositions


@dataclass(frozen=True)
class Plan:
    """Replicates are dealt from the populations in turn. When those run out, as many more are run."""

    populations: int
    particles: int

    @classmethod
    def of(cls, settings: Conditioning, model: ModelSettings) -> "Plan":
        enough = max(256, 16 * math.ceil(len(Scores(model).free) / 4))
        return cls(settings.smc.populations, settings.smc.particles or enough)

    def needed(self, replicates: int) -> int:
        return self.populations * math.ceil(replicates / (self.populations * self.particles))

    def picks(self, numbers: Array) -> tuple[Array, Array]:
        """The population and the particle that each replicate comes from."""
        turn, place = np.divmod(numbers, self.populations * self.particles)
        return turn * self.populations + place % self.populations, place // self.populations


def run_population(
    likelihood: Likelihood, streams: Streams, number: int, purpose: str = "smc"
) -> dict[str, Array]:
    """`draws` counts the outcomes of the first draws. If too few passed, `power` is 0."""
    space, generator = Scores(likelihood.model.settings), streams.generator(purpose, number)
    count = Plan.of(likelihood.settings, likelihood.model.settings).particles

    def evaluate(scores: Array) -> Particles:
        return Particles(scores, *likelihood.judged(space.samples(scores))[0])

    start, draws = _start(likelihood, space, count, generator)
    if start is None:
        nothing = Particles(np.zeros((count, len(space.free))), np.zeros(count), np.zeros(count))
        found = tempering.Population(nothing, -np.inf, 0.0, 0, 0)
    else:
        found = tempering.sample(evaluate, start, likelihood.settings.smc.moves, generator)
    scores = found.particles.scores
    return {
        "scores": scores,
        "parameters": np.stack(list(space.samples(scores).values()), axis=1),
        "log_likelihood": found.particles.log_likelihood,
        "log_evidence": np.array(found.log_evidence + np.log(max(draws[0], 1) / draws.sum())),
        "power": np.array(found.power),
        "stages": np.array(found.stages),
        "moves": np.array(found.moves),
        "draws": draws,
    }


def outcomes(settings: Conditioning) -> list[str]:
    """What `draws` counts."""
    criteria = enumerate(settings.criteria_in_force, start=1)
    return ["accepted", *(f"{number}: {c}" for number, c in criteria), "no finite prediction"]


def _start(
    likelihood: Likelihood, space: Scores, count: int, generator: np.random.Generator
) -> tuple[Particles | None, Array]:
    """Draws from the priors that meet the criteria."""
    settings, found, barren = likelihood.settings, [], 0
    draws = np.zeros(len(outcomes(settings)), int)
    while draws[0] < count:
        if barren >= settings.give_up_after:
            return None, draws
        scores = generator.standard_normal((count, len(space.free)))
        fit, verdict = likelihood.judged(space.samples(scores))
        verdict[(verdict == 0) & ~np.isfinite(fit.value)] = len(draws) - 1
        draws += np.bincount(verdict, minlength=len(draws))
        found.append(Particles(scores, *fit).take(verdict == 0))
        barren = 0 if len(found[-1].scores) else barren + count
    return Particles(*(np.concatenate(part)[:count] for part in zip(*found, strict=True))), draws


def gave_up(settings: Conditioning, draws: Array) -> NoFeasibleDraw:
    shares = zip(draws / draws.sum(), outcomes(settings), strict=True)
    return NoFeasibleDraw(
        f"conditioning gave up after {settings.give_up_after:,} draws in a row were rejected (see "
        "conditioning.give_up_after). A range of status is easier to reach as one of "
        "conditioning.estimates than as a criterion. Of all the draws:\n"
        + "\n".join(f"  {share:6.1%}  {outcome}" for share, outcome in shares)
    )


def run_pilot(likelihood: Likelihood, streams: Streams) -> dict[str, Array]:
    """A fit that gives compositions little weight, and the `sample_sizes` that its residuals imply."""
    tables = likelihood.tables
    given = {kind: likelihood.size(kind) for kind in tables}
    first = {kind: weights.effective_sizes(table, given[kind]) for kind, table in tables.items()}
    found = run_population(replace(likelihood, sizes=first), streams, 0, "smc/pilot")
    if found["power"]:
        run = likelihood.run(Scores(likelihood.model.settings).samples(found["scores"][:AVERAGED]))
        for kind, table in tables.items():
            predicted = likelihood.composition(run, kind).mean(axis=0)
            first[kind] = weights.effective_sizes(table, given[kind], predicted)
    # The last value only keeps the array from being empty, which a store could not hold.
    return found | {"sample_sizes": np.concatenate([*first.values(), [0.0]])}


def with_sizes(likelihood: Likelihood, sample_sizes: Array) -> Likelihood:
    ends = np.cumsum([len(table.year) for table in likelihood.tables.values()], dtype=int)
    parts = np.split(sample_sizes, ends)[:-1]
    return replace(likelihood, sizes=dict(zip(likelihood.tables, parts, strict=True)))

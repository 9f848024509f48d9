"""Made-up stocks for the general model, and a slow and obvious twin of its dynamics."""

import itertools
import math
from dataclasses import replace

import numpy as np
from support import Rig

from fishmse.common.streams import Streams
from fishmse.models.age_structured.equilibrium import Equilibria
from fishmse.models.age_structured.recruitment import Curve
from fishmse.models.age_structured.structure import FBasis, Fleet, Morph, Structure
from fishmse.models.age_structured.tables import SCHEDULES, Tables, schedules
from fishmse.procedures.base import batches
from fishmse.study.entries import parse_entry
from fishmse.study.parts import closed_loop
from fishmse.study.settings import Study
from fishmse.tables.tidy import Inputs

FLEETS = (Fleet("trawl"), Fleet("line", unit="numbers"), Fleet("survey", kind="survey"))
SPREAD = (
    Fleet("trawl", 1),
    Fleet("line"),
    Fleet("shrimp", 1, "bycatch"),
    Fleet("survey", 1, "survey"),
)
STRUCTURES = {
    "plain": Structure(8, FLEETS),
    "spread": Structure(
        7,
        SPREAD,
        (Morph(0, 0, 0, 1, 0.1, becomes=1), Morph(1, 0, 0, 1, 0.1), Morph(0, 1, 1, 0, 0.2)),
        areas=2,
        durations=(0.4, 0.6),
        spawning_time=0.15,
        f_basis=FBasis("pooled", (1, 4)),
    ),
    "pope": Structure(8, FLEETS, pope=True, spawning_time=0.3, f_basis=FBasis("biomass", (1, 99))),
    "quarters": Structure(
        12, SPREAD, areas=2, durations=(0.25,), per_year=4, f_basis=FBasis("numbers", (2, 99))
    ),
    "late_recruits": Structure(
        8,
        FLEETS,
        (Morph(age=2, lag=2),),
        spawning_time=0.2,
        spawning_time_m=0.5,
        plus_group=False,
        f_basis=FBasis("mean", (3, 5)),
    ),
}


def made_up(name, years=12, seed=1, form="beverton_holt", h=0.75, c=0.0, steady=False, **changes):
    """Every table is random, and unless it is `steady` varies by year. History starts unfished."""
    s, rng = replace(STRUCTURES[name], **changes), np.random.default_rng(seed)
    years, fleets, morphs = years * s.per_year, len(s.fleets), len(s.morphs)
    age, front = np.arange(s.ages), (1 if steady else years, s.seasons)

    def about(*shape):
        return rng.uniform(0.8, 1.2, shape)

    weight = (0.1 + age) ** 0.8 * about(*front, morphs, s.ages)
    selectivity = about(*front, fleets, morphs, s.ages) / (
        1 + np.exp(about(fleets, 1, 1) * 2 - age)
    )
    kept = np.array([fleet.kind != "bycatch" for fleet in s.fleets])[:, None, None]
    shares = about(front[0], s.areas, morphs)
    movement = np.eye(s.areas) * 3 + about(*front, morphs, s.ages, s.areas, s.areas)
    fished = np.array([{"catch": 0.1, "bycatch": 0.03, "survey": 0}[f.kind] for f in s.fleets])
    tables = Tables(
        structure=s,
        years=years,
        first_year=2001,
        calendar=(2001, 0),
        mortality=0.4 * s.per_year**0.5 * about(*front, s.areas, morphs, s.ages),
        weight=weight,
        fecundity=weight[:, 0] * (age >= 3),
        **schedules(selectivity, weight[:, :, None] * 1.1, kept * (1 - 0.5 ** (age + 1)), 0.4),
        f=fished * about(*front, fleets),
        movement=movement / movement.sum(-1, keepdims=True) if s.areas > 1 else None,
        sex_change=0.1 * about(*front, morphs, s.ages) if morphs > 1 else None,
        numbers=np.zeros((1, 1, 1, 1, 1)),
        curve=Curve("constant", 1000.0, 1.0),
        recruits=1000 * np.exp(rng.normal(0, 0 if steady else 0.3, years)),
        shares=shares / shares.sum((1, 2), keepdims=True),
        estimated=(0, years - 1),
    )
    virgin = Equilibria(replace(tables.averaged([[0]]), f=np.zeros((1, 1, 1))))
    return replace(
        tables,
        numbers=virgin.numbers(0.0),
        curve=Curve(form, 1000.0, float(virgin.unfished.spawners), h, c),
        earlier_recruits=1000 * tables.shares[:1].repeat(s.lag, 0),
    )


def twin(tables, multipliers=None):
    """Spawners by year, the six catches (year, season, fleet), and the last numbers, fish by fish."""
    s, t = tables.structure, tables
    cells = list(itertools.product(range(s.areas), range(len(s.morphs)), range(s.ages)))
    n = {cell: t.numbers[0, 0][cell] for cell in cells}
    recruits, spawners = list(t.recruits), []
    catches = {name: np.zeros(t.f.shape) for name in SCHEDULES}
    for y, q in itertools.product(range(len(recruits)), range(s.seasons)):
        d, m = s.durations[q], t.mortality[y, q]
        here = {
            p: [k for k, fleet in enumerate(s.fleets) if fleet.area == p] for p in range(s.areas)
        }
        z = {}
        for p, g, a in cells:
            fished = sum(t.f[y, q, k] * t.dead[y, q, k, g, a] for k in here[p])
            z[p, g, a] = m[p, g, a] + (-math.log(1 - fished) / d if s.pope else fished)
        due = [(g, morph) for g, morph in enumerate(s.morphs) if morph.season == q]
        for own in (False, True):
            if own and q == s.spawning_season:
                output = 0
                for p, g, a in cells:
                    died = m[p, g, a] * s.natural_time + (z[p, g, a] - m[p, g, a]) * s.spawning_time
                    output += n[p, g, a] * t.fecundity[y, g, a] * math.exp(-died)
                spawners.append(output)
                if multipliers is not None:
                    recruits[y] = float(t.curve(output)) * multipliers[y]
            for (g, morph), p in itertools.product(due, range(s.areas)):
                born = y - morph.lag
                if own == (born == y and q == s.spawning_season):
                    young = recruits[born] * t.shares[born, p, g]
                    young = young if born >= 0 else t.earlier_recruits[born, p, g]
                    n[p, g, morph.age] = young * math.exp(m[p, g, morph.age] * morph.time)
        following = dict.fromkeys(cells, 0.0)
        for p, g, a in cells:
            rate = z[p, g, a]
            met = math.exp(-m[p, g, a] * d / 2) if s.pope else (1 - math.exp(-rate * d)) / rate
            for k, name in itertools.product(here[p], SCHEDULES):
                schedule = getattr(t, name)[y, q, k, g, a]
                catches[name][y, q, k] += t.f[y, q, k] * schedule * n[p, g, a] * met
            older = a + (q == s.seasons - 1)
            if older == s.ages and not s.plus_group:
                continue
            older, becomes = min(older, s.ages - 1), s.morphs[g].becomes
            changing = t.sex_change[y, q, g, a] if becomes is not None and older < s.ages - 1 else 0
            for kind, share in ((g, 1 - changing), (becomes or 0, changing)):
                for to in range(s.areas):
                    going = 1 if t.movement is None else t.movement[y, q, kind, older, p, to]
                    following[to, kind, older] += n[p, g, a] * math.exp(-rate * d) * share * going
        n = following
    return np.array(spawners), catches, np.reshape(list(n.values()), t.numbers.shape[-3:])


class InMemory(list):
    """Runs, which replicates take in turn."""

    @property
    def size(self):
        return tuple(np.max([tables.size for tables in self], axis=0).tolist())

    def of(self, replicates):
        return replicates % len(self)


class AssessedRig(Rig):
    """A study of these runs' tables. Each of their indices is observed, beside any that are given."""

    def __init__(
        self, *runs, replicates=None, years=5, indices=None, errors=None, streams=None, **model
    ):
        first, fleets = runs[0], runs[0].structure.fleets
        model = {
            "class": "age_structured",
            "assessment": "made up",
            "history": first.history,
            "gears": [fleet.name for fleet in fleets if fleet.kind != "survey"],
            "surveys": [fleet.name for fleet in fleets if fleet.kind == "survey"],
            "indices": [index.name for index in first.indices],
            "growth": first.growth is not None,
            "per_year": first.structure.per_year,
        } | model
        real = {
            x.name: {"fisheries": [fleets[x.fleet].name], "follows": "assessment"}
            for x in first.indices
        }
        observation = {"indices": real | (indices or {}), "errors": errors or {}}
        given = {"model": model, "years": years, "observation": observation}
        given |= {"procedures": {"same": {"class": "constant_effort"}}}
        self.study = Study.model_validate(given)
        self.inputs = Inputs(np.zeros((len(self.study.model.years), 4, 1, len(model["gears"]))))
        self.inputs.runs, self.streams = InMemory(runs), streams or Streams(1)
        self.loop = replace(closed_loop(self.study, self.inputs), streams=self.streams)
        self.model = self.loop.model
        self.block = self.model.replicates({}, np.arange(replicates or len(runs)), self.streams)

    def seen(self, kind, **parameters):
        """All that a procedure has observed when the projection ends."""
        entry = parse_entry("mp", {"class": kind, **parameters})
        ((_, values),) = batches(entry.mps())
        shape = (len(self.loop.measures), self.loop.years, len(self.block["replicate"]), len(entry))
        return self.loop.run(self.block, entry.procedure, values, np.empty(shape))

"""The verdict in plain words, as the page first shows it.

`assets/verdict.js` says the same from the same `SAY`, for whatever objectives the reader sets.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.decisions import shortlist
from fishmse.decisions.choosing import by_name
from fishmse.decisions.shortlist import NO_FISHING, SIGN, meets
from fishmse.report import descriptions
from fishmse.report.source import Featured, Results
from fishmse.report.specs import counted
from fishmse.report.words import OF_THE_STOCK, listed, lowered, raised

COMPARISONS = 2  # of the first MP with others, where none has a role
SAY = {
    "unjudged": "No objectives are set, so all {total} procedures are ranked.",
    "none": "None of the {total} procedures meets every objective.",
    "one": "1 of the {total} procedures meets every objective.",
    "some": "{count} of the {total} procedures meet every objective.",
    "leads": "Procedure {mp} ranks first on {statistic}, with {value}.",
    "comes nearest": "Procedure {mp} comes nearest.",
    "none to list": "Those that do close the fishery or assume other errors; {mp} comes nearest.",
    "against": "{statistic} ({value} against {first})",
    "trades": "{mp} does better than {first} on {gains}, but worse on {losses}.",
    "gains": "{mp} does better than {first} on {gains}.",
    "loses": "{mp} does worse than {first} on {losses}.",
    "ties": "{mp} does about as well as {first}.",
    "out of reach": "Even no fishing misses the objective for {statistic}: it gives {value}.",
    "too close": "Too close to an objective to be sure which side it falls: {mps}.",
    "not robust": "{mp} does not pass in {count} of the {total} scenarios: {scenarios}.",
    "fragile": "The rule of {mp} fails under {count} of the {total} other assumptions tested, "
    "such as {example}.",
    "screened": "Ruled out, because too many of their decisions gave no advice: {count}.",
    "yes": "Yes",
    "no": "No",
    "ruled out": "Ruled out",
    "for the stock": "Those for the stock",
    "min": "at least",
    "max": "at most",
    "nearly": "nearly ",
}
REASONS = {
    "first": "ranked first",
    "nearest": "comes nearest",
    "safest": "the safest",
    "steadiest": "the steadiest",
    "highest yield": "the highest yield",
    "best of its family": "the best of its family",
    "nearest of its family": "the nearest of its family",
}


@dataclass(frozen=True)
class Cell:
    text: str
    margin: str
    missed: bool


@dataclass(frozen=True)
class Row:
    mp: Featured
    rule: str
    why: str
    meets: str
    cells: list[Cell]
    scenarios: str


def why(reasons: list[str]) -> str:
    near = [reason.removeprefix("nearly ") for reason in reasons]
    phrases = [SAY["nearly"] * (n != r) + REASONS[n] for n, r in zip(near, reasons, strict=True)]
    return raised("; ".join(phrases))


def twins(results: Results) -> tuple[Array, Array]:
    """For each MP, a number that it shares with the same rule under other assumptions, and how
    far its own are from those at which MPs are ranked."""
    levels: dict[str, float] = results.choice.attrs["assumptions"]
    rules: dict[tuple[Any, ...], int] = {}
    groups, distances = [], []
    for values in results.parameters.values():
        outcomes = [
            name for name in values if name.startswith("tuning_") and name != "tuning_target"
        ]
        apart = {*levels, *outcomes, values.get("tuning_parameter")}
        rule = tuple(item for item in values.items() if item[0] not in apart)
        groups.append(rules.setdefault(rule, len(rules)))
        distances.append(sum(abs(values.get(name, at) - at) for name, at in levels.items()))
    return np.array(groups), np.round(distances, 9)


def like_with_like(results: Results) -> str:
    levels = results.choice.attrs["assumptions"]
    if not levels:
        return ""
    text = f"Procedures are ranked at {descriptions.assumptions(levels, levels)}."
    if others := int((~results.field.compared).sum()):
        text += f" The {others:,} that repeat a rule under other assumptions are not shortlisted."
    unlike = dict.fromkeys(
        f"{results.describe(label).name} ({descriptions.assumptions(values, differing)})"
        for label in results.cube.mp.values[results.field.compared]
        for values in [results.parameters[label]]
        if (differing := {n: at for n, at in levels.items() if values.get(n, at) != at})
    )
    return text + f" Not like with like, for want of such a test: {listed([*unlike], 3)}." * bool(
        unlike
    )


class Verdict:
    def __init__(self, results: Results) -> None:
        self.results, self.settings, self.choice = results, results.settings, results.choice
        self.means, self.errors = by_name(results.means["mean"]), by_name(results.means["error"])
        self.position = {label: i for i, label in enumerate(results.means.mp.values.tolist())}
        self.bounds = shortlist.bounds(self.settings)
        self.letters = {mp.label: mp.letter for mp in results.shown}
        self.first = next(iter(results.shortlist))
        self.closed = results.yardsticks.get(NO_FISHING)
        named = [self.settings.rank_by, *self.settings.objectives]
        self.columns = list(
            dict.fromkeys([*named, *results.worst_risk, *results.field.telling(self.settings)])
        )

    def _bounds_on(self, name: str, label: str) -> list[tuple[int, float]]:
        judged = label != self.closed or self.results.field.about[name]["objective"] in OF_THE_STOCK
        return [(sign, bound) for of, sign, bound in self.bounds if of == name and judged]

    def _label(self, name: str) -> str:
        return lowered(self.results.wording[name].label)

    def cell(self, name: str, label: str) -> Cell:
        wording, at, bounds = (
            self.results.wording[name],
            self.position[label],
            self._bounds_on(name, label),
        )
        value, error = float(self.means[name][at]), float(self.errors[name][at])
        if label == self.closed and self.results.field.about[name]["objective"] == "stability":
            return Cell("–", "", False)
        missed = not all(meets(value, *bound) for bound in bounds)
        return Cell(wording.amount(value, error, bounds), wording.margin(value, error), missed)

    def objectives(self) -> list[str]:
        return [
            f"{wording.label}: {SAY['min' if sign > 0 else 'max']} {wording.exact(bound)}"
            for name, sign, bound in self.bounds
            for wording in [self.results.wording[name]]
        ]

    def headline(self) -> str:
        count, total = int(self.choice.passes.sum()), self.choice.sizes["mp"]
        key = ("none", "one", "some")[min(count, 2)] if self.bounds else "unjudged"
        name, mp = self.settings.rank_by, self.letters[self.first]
        lead = SAY["none to list" if count else "comes nearest"]
        lead = SAY["leads"] if "first" in self.results.shortlist[self.first] else lead
        return " ".join([SAY[key], lead]).format(
            count=f"{count:,}",
            total=f"{total:,}",
            mp=mp,
            statistic=self._label(name),
            value=self.cell(name, self.first).text,
        )

    def trades(self) -> Iterator[str]:
        """What the other MPs with a role gain and give up, against the first."""
        results, others = self.results, list(self.results.shortlist)[1:]
        with_roles = [mp for mp in others if set(results.shortlist[mp]) & set(shortlist.ROLES)]
        deciding = results.field.roles(self.settings)
        telling = [results.settings.rank_by, *deciding.values()]
        for label in with_roles or others[:COMPARISONS]:
            sides: dict[bool, list[str]] = {True: [], False: []}
            missed = [name for name in self.settings.objectives if self.cell(name, label).missed]
            directed = [name for name in missed if results.field.about[name]["direction"] in SIGN]
            for name in dict.fromkeys([*telling, *directed]):
                value, first = (self.means[name][self.position[mp]] for mp in (label, self.first))
                is_its_point = (
                    name in map(deciding.get, results.shortlist[label]) and value != first
                )
                if is_its_point or not results.field.alike(name, value, first):
                    better = SIGN[results.field.about[name]["direction"]] * (value - first) > 0
                    own, theirs = (self.cell(name, mp).text for mp in (label, self.first))
                    phrase = SAY["against"].format(
                        statistic=self._label(name), value=own, first=theirs
                    )
                    sides[bool(better)].append(phrase)
            key = ("ties", "loses", "gains", "trades")[2 * bool(sides[True]) + bool(sides[False])]
            roles = [REASONS[r] for r in results.shortlist[label] if r in shortlist.ROLES]
            yield SAY[key].format(
                mp=self.letters[label] + f" ({listed(roles)})" * bool(roles),
                first=self.letters[self.first],
                gains=listed(sides[True]),
                losses=listed(sides[False]),
            )

    def cautions(self) -> Iterator[str]:
        results, choice, first = self.results, self.choice, self.letters[self.first]
        for name in self.settings.objectives if self.closed else ():
            if (cell := self.cell(name, str(self.closed))).missed:
                yield SAY["out of reach"].format(statistic=self._label(name), value=cell.text)
        if count := int(choice.screened.sum()):
            yield SAY["screened"].format(count=counted(count, "procedure"))
        at, passes = self.position[self.first], choice.passes.values
        failed = choice.scenario.values[~choice.scenario_passes.values[:, at]].tolist()
        if passes[at] and failed:
            total = len(results.scenarios)
            yield SAY["not robust"].format(
                mp=first, count=len(failed), total=total, scenarios=listed(failed, 4)
            )
        if passes[at] and (levels := choice.attrs["assumptions"]):
            groups, distances = twins(results)
            same = np.flatnonzero(groups == groups[at])
            if len(failing := same[~passes[same]]):
                nearest = choice.mp.values[failing[distances[failing].argmin()]]
                example = descriptions.assumptions(results.parameters[nearest], levels)
                yield SAY["fragile"].format(
                    mp=first, count=len(failing), total=len(same) - 1, example=example
                )
        close = [mp for mp in results.shortlist if choice.borderline.values[self.position[mp]]]
        if close:
            yield SAY["too close"].format(mps=listed([self.letters[mp] for mp in close], 12))

    def rows(self) -> Iterator[Row]:
        results, settings = self.results, self.settings
        each = by_name(results.means.scenario_mean)
        passes_in = shortlist.passing(each, settings) & ~shortlist.screened(each, settings)
        out = shortlist.screened(self.means, settings)
        for mp in results.shown:
            at, cells = self.position[mp.label], [self.cell(n, mp.label) for n in self.columns]
            key = "for the stock" if mp.label == self.closed else "yes"
            key = "ruled out" if out[at] else "no" if any(cell.missed for cell in cells) else key
            scenarios = f"{passes_in[:, at].sum() * (not out[at])} of {len(results.scenarios)}"
            described = results.describe(mp.label)
            yield Row(
                mp,
                f"{described.rule} {described.limits}".strip(),
                why(results.shortlist.get(mp.label, [])),
                SAY[key],
                cells,
                "–" if mp.label == self.closed else scenarios,
            )

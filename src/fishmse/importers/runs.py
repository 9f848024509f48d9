"""An assessment as one of a study's inputs: its runs, and what the user must be told of them."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.digests import digest
from fishmse.common.errors import InputError
from fishmse.common.notes import listed
from fishmse.importers import grids
from fishmse.importers.imported import Imported, percent
from fishmse.importers.sources import Found, Source, find
from fishmse.importers.summary import Summary
from fishmse.models.age_structured.assessment import Assessment
from fishmse.models.age_structured.tables import Tables
from fishmse.tables.files import InputFile
from fishmse.tables.tidy import Inputs, Series

ROLE = "assessment"
PLACE = "\0"  # stands for a source's path in a refusal, which is stored by content alone
_LISTED = 8
_INDEX_SD = 0.2  # a stand-in: the model takes an index's errors from each run's own residuals


@dataclass(frozen=True)
class AssessmentFile(InputFile):
    """Its checksum covers every run's files, name and weight."""

    found: Found = field(kw_only=True, compare=False)
    first: Summary = field(kw_only=True, compare=False)
    reading: dict[str, Any] = field(
        kw_only=True, compare=False
    )  # the settings that shape its tables

    @classmethod
    def open(cls, settings: Assessment, path: Path) -> "AssessmentFile":
        found = find(path, settings.leave_out)
        run = found.runs[0]
        first = summary_of(found.sources[run.source], run.part, settings)
        if first.refusal:
            raise _refused(found, {0: first})
        contents = [source.contents() for source in found.sources]
        checksum = digest([contents, [[r.name, r.weight] for r in found.runs], found.factors])
        parts: dict[str, Any] = {"found": found, "first": first, "reading": settings.reading()}
        return cls(ROLE, settings.path, found.path, checksum, **parts)

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "AssessmentFile":
        parts: dict[str, Any] = dict(saved)
        parts.update(found=Found.from_json(saved["found"]), first=Summary(**saved["first"]))
        return cls(**parts)

    def is_ready(self) -> bool:
        """Each run's files are checked as it is imported."""
        return True

    def runs(self) -> "Runs":
        """Each is imported when it is needed."""
        sources, settings = self.found.sources, Assessment(path=self.name, **self.reading)
        return Runs(
            self.found,
            lambda source, part: summary_of(sources[source], part, settings),
            lambda source, part: sources[source].imported(part, settings).tables,
        )

    def add_to(self, inputs: Inputs, observed: Collection[str]) -> None:
        """The real catches and indices are the first run's."""
        first, inputs.runs = self.first, self.runs()
        inputs.catches[:] = np.array(first.catches)[:, None, None] / inputs.catches.shape[1]
        fleets, years = first.settings["gears"], first.settings["history"]
        runs = f"{len(self.found.runs):,} runs" if len(self.found.runs) > 1 else "one run"
        inputs.summary.append(
            f"{self.name}: {runs} of {first.program}, {years[0]}-{years[1]}, fished by {listed(fleets)}"
            + (f", with the factors {listed(self.found.factors)}" if self.found.factors else "")
        )
        for name, index in first.indices.items():
            year, quarter, value = (np.array(index[key]) for key in ("year", "quarter", "value"))
            if len(year) and name in observed and name not in inputs.indices:
                since = year - first.settings["history"][0]
                inputs.indices[name] = Series(since, quarter, value, np.full(len(year), _INDEX_SD))


def assessment_in(files: Sequence[InputFile]) -> AssessmentFile | None:
    return next((file for file in files if isinstance(file, AssessmentFile)), None)


def attempt(source: Source, part: int, settings: Assessment) -> tuple[Summary, Imported | None]:
    try:
        imported = source.imported(part, settings)
    except InputError as error:
        return Summary(str(error).replace(source.path, PLACE)), None
    return Summary.of(imported), imported


_SUMMARIES: dict[str, Summary] = {}


def summary_of(source: Source, part: int, settings: Assessment) -> Summary:
    """A process imports each run once for this."""
    key = digest([source.path, source.checksums, part, settings.reading()])
    if key not in _SUMMARIES:
        _SUMMARIES[key] = attempt(source, part, settings)[0]
    return _SUMMARIES[key]


class Runs:
    """What the model is given. The two functions take a source's number and the run's there."""

    def __init__(
        self,
        found: Found,
        summary: Callable[[int, int], Summary],
        tables: Callable[[int, int], Tables],
    ) -> None:
        self.found, self._summary, self._tables = found, summary, lru_cache(maxsize=4)(tables)

    @cached_property
    def summaries(self) -> list[Summary]:
        """It raises InputError unless all were imported, and agree. They hold no series."""
        found = [
            replace(self._summary(run.source, run.part), catches=[], indices={})
            for run in self.found.runs
        ]
        require_usable(self.found, found)
        return found

    @property
    def size(self) -> tuple[int, ...]:
        return tuple(np.max([summary.size for summary in self.summaries], axis=0).tolist())

    def of(self, replicates: Array) -> Array:
        return allotted(self.found, int(replicates.max()) + 1)[replicates]

    def __getitem__(self, number: int) -> Tables:
        run = self.found.runs[number]
        return self._tables(run.source, run.part)


def allotted(found: Found, replicates: int) -> Array:
    weights = np.array([run.weight for run in found.runs])
    return grids.allot([run.name for run in found.runs], weights, replicates)


def factor_names(found: Found, taken: set[str]) -> grids.Factors:
    """A grid's factors, under names that a dataset with those `taken` can have."""
    named: grids.Factors = {}
    for name, levels in found.factors.items():
        name = re.sub(r"[^\w.+-]", "_", name)
        while name in {*taken, *named, "run"} or not name[0].isalpha():
            name = f"factor_{name}"
        named[name] = levels
    return named


def _refused(found: Found, refusals: dict[int, Summary]) -> InputError:
    lines = [
        summary.refusal.replace(PLACE, found.sources[found.runs[number].source].path)
        for number, summary in refusals.items()
    ]
    if len(found.runs) == 1:
        return InputError(lines[0])
    names = [found.runs[number].name for number in refusals]
    more = [f"... and {len(lines) - _LISTED:,} more"] if len(lines) > _LISTED else []
    remedy = f"To go on without them, set model.assessment.leave_out: [{', '.join(names)}]"
    if len(names) == len(found.runs) or (names == [found.runs[0].name] and len(found.sources) == 1):
        return InputError(lines[0])
    return InputError(
        "\n".join(
            [*lines[:_LISTED], *more, remedy.replace("them", "it" if len(names) == 1 else "them")]
        )
    )


def require_usable(found: Found, summaries: Sequence[Summary]) -> None:
    """No run is dropped unasked."""
    refusals = {number: summary for number, summary in enumerate(summaries) if summary.refusal}
    usable = [(n, summary) for n, summary in enumerate(summaries) if n not in refusals]
    for number, summary in usable:
        if difference := _difference(summary, usable[0][1]):
            other = found.runs[usable[0][0]].name
            refusals[number] = Summary(
                f"{PLACE}: {difference} in {other}, and a grid's runs must agree"
            )
    if refusals:
        raise _refused(found, dict(sorted(refusals.items())))


def _difference(run: Summary, first: Summary) -> str | None:
    def years(summary: Summary) -> str:
        return "-".join(map(str, summary.span))

    if run.span != first.span or run.settings["history"] != first.settings["history"]:
        return f"its years are {years(run)}, but they are {years(first)}"
    for key, what in (("gears", "fleets"), ("surveys", "surveys"), ("indices", "indices")):
        own, usual = run.settings[key], first.settings[key]
        if own != usual:
            odd = listed([name for name in (*own, *usual) if (name in own) != (name in usual)], 4)
            return (
                f"its {what} are not those{f' ({odd} differ)' if odd else ', in the same order,'}"
            )
    if (
        first.settings["growth"] > run.settings["growth"]
        or run.settings["per_year"] != first.settings["per_year"]
    ):
        return "its steps in a year, or whether it has growth, are not as"
    return None


def notices(found: Found, summaries: Sequence[Summary]) -> Iterator[str]:
    """What was done in importing."""
    yield from _gathered(found, [summary.notices for summary in summaries])


def warnings(
    found: Found, summaries: Sequence[Summary], settings: Assessment, replicates: int, spread: bool
) -> Iterator[str]:
    """What bears on trusting the results. With `spread`, the study adds error to the first numbers."""
    if len(found.runs) == 1 and spread:
        yield (
            "This study rests on a single run of the assessment. model.future.start_cv stands in "
            "only roughly for the uncertainty in its parameters, so risk may still be understated."
        )
    elif len(found.runs) == 1:
        cv = "assessment" if summaries[0].has_cv else "0.2"
        yield (
            "This study rests on a single run of the assessment, which carries no uncertainty in "
            "its parameters and so understates risk. Use a grid of runs, or MCMC or bootstrap "
            f"draws; as a rough stand-in, set model.future.start_cv: {cv}."
        )
    if (drawn := len(set(allotted(found, replicates).tolist()))) < len(found.runs):
        yield (
            f"The {replicates:,} replicates draw on only {drawn:,} of the assessment's "
            f"{len(found.runs):,} runs. More replicates would represent it better."
        )
    yield from fits(found, summaries, settings)


def fits(found: Found, summaries: Sequence[Summary], settings: Assessment) -> Iterator[str]:
    """Doubts about the runs themselves."""
    limit = settings.max_gradient
    gradients = {
        r.name: s.gradient for r, s in zip(found.runs, summaries, strict=False) if s.gradient
    }
    if unsettled := [name for name, gradient in gradients.items() if gradient > limit]:
        yield (
            f"The fit may not have converged in {listed(unsettled, _LISTED)}: the final gradient is up "
            f"to {max(gradients.values()):.2g}, above {limit:g}."
            + " They are kept unless named in model.assessment.leave_out."
            * (len(found.runs) > 1)
        )
    yield from _gathered(found, [summary.warnings for summary in summaries])


def _gathered(found: Found, said: Sequence[list[str]]) -> Iterator[str]:
    """Each once. Sentences that differ only in their figures are given as the first run has them."""
    kinds: dict[str, list[tuple[int, str]]] = {}
    for number, sentences in enumerate(said):
        seen: Counter[str] = Counter()
        for sentence in sentences:
            seen[kind := "".join(letter for letter in sentence if letter.isalpha())] += 1
            kinds.setdefault(f"{kind}{seen[kind]}", []).append((number, sentence))
    for (number, sentence), *others in kinds.values():
        alike = len(others) + 1 == len(said) and all(text == sentence for _, text in others)
        if alike:
            yield sentence
        else:
            also = f", and likewise in {len(others):,} more" if others else ""
            yield f"{sentence} (That is in run {found.runs[number].name}{also}.)"


def trust(summaries: Sequence[Summary]) -> list[str]:
    """How nearly the model reproduces the assessment."""
    programs = listed(summary.program for summary in summaries)
    runs = (
        f"all {len(summaries):,} runs of the assessment" if len(summaries) > 1 else "the assessment"
    )
    said = [f"The model is imported from {runs} ({programs})."]
    worst = {name: max(s.errors.get(name, 0) for s in summaries) for name in summaries[0].errors}
    words = {"numbers": "numbers at age", "spawners": "spawners", "catch": "catches"}
    if parts := [
        f"{words[n]} to within {percent(max(worst[n], 1e-6))}" for n in words if n in worst
    ]:
        said.append(f"Replaying history, it reproduces the assessment's {listed(parts)}.")
    return said

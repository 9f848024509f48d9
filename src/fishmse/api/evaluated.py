"""An MP found by its label: its tuned value, and whether it is the one that was tested."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from fishmse.common.digests import code_digests
from fishmse.common.errors import InputError, suggest
from fishmse.common.text import show
from fishmse.decisions.tuning_settings import Search
from fishmse.procedures.base import COMMON, YIELDING
from fishmse.store.folder import Folder
from fishmse.store.results import diagnostics_of, open_results
from fishmse.study.entries import Entry
from fishmse.study.procedure_registry import PACKAGES
from fishmse.study.settings import Study


def find_mp(entries: Sequence[Entry], wanted: str) -> tuple[Entry, str, dict[str, Any]]:
    """By its label, whose spaces do not count, or by the name of an entry that has no other."""
    labels = {label: (entry, i) for entry in entries for i, label in enumerate(entry.labels())}
    found = [label for label in labels if label.replace(" ", "") == wanted.replace(" ", "")]
    if wanted in labels:
        found = [wanted]
    found = found or [label for label, (entry, _) in labels.items() if entry.name == wanted]
    if len(found) > 1:
        raise InputError(f"{wanted} has {len(found):,} MPs; give one's label, as in '{found[0]}'")
    if not found:
        names = [entry.name for entry in entries]
        raise InputError(
            f"unknown MP '{wanted}'; {suggest(wanted, labels if '(' in wanted else names)}"
        )
    entry, number = labels[found[0]]
    return entry, found[0], entry.mps(number, number + 1)[0]


class Evaluated:
    def __init__(self, folder: Path, entry: Entry, label: str, required: bool) -> None:
        self._folder, self._entry, self._label = folder, entry, label
        published = required or (Folder(folder).cube / "zarr.json").is_file()
        self._cube = open_results(folder) if published else xr.Dataset({"mp": []})
        self._found = label in self._cube.indexes["mp"]
        self.notes: list[str] = []
        self.infeasible = set(self._cube.attrs.get("infeasible_scenarios", ()))

    def parameters(self, mp: dict[str, Any]) -> dict[str, Any]:
        """The MP's own, with the tuned value where there is one."""
        folder, label, goal = self._folder, self._label, self._entry.goal
        if not self._found:
            if goal:
                raise InputError(
                    f"{label} takes its {', '.join(goal.parameters)} from tuning, and {folder} "
                    "has no results for it; run the study, or name its results folder with --out"
                )
            self.notes.append(f"{folder} holds no evaluation of this MP.")
            return mp
        then = {name: c.item() for name, c in self._cube.sel(mp=label).coords.items() if not c.ndim}
        differences = [
            f"{name} was {show(_known(then.get(name)))}"
            for name, value in ({"class": self._entry.kind} | mp).items()
            if show(_known(then.get(name, COMMON[name][1] if name in YIELDING else None)))
            != show(value)
            and not (goal and name in goal.parameters)
        ]
        found = then.get("tuning_searched" if isinstance(goal, Search) else "tuning_parameter")
        if goal and found != ", ".join(goal.parameters):
            differences.append(f"the tuned parameter was {found or 'another'}")
        differences += self._code_changes()
        if differences:
            message = f"is not the MP that {folder} evaluated: {'; '.join(differences)}"
            if goal:
                raise InputError(f"{label} {message}. Run the study, to tune it again")
            self.notes.append(f"This {message}.")
        if not goal:
            return mp
        if isinstance(goal, Search):
            met = "met" if then["tuning_feasible"] else "MISSED"
            self.notes.append(f"The search in {folder} set {found}. It {met} its limits there.")
            return mp | {name: type(mp[name])(float(then[name])) for name in goal.parameters}
        reached = "reached" if then["tuning_reached"] else "MISSED its target, with"
        self.notes.append(
            f"{goal.parameter} is as tuned in {folder}, where it {reached} {goal.statistic} "
            f"{then['tuning_achieved']:.4g}."
        )
        tuned = mp | {goal.parameter: float(then[goal.parameter])}
        return {name: value for name, value in tuned.items() if name != "tuning_target"}

    def _code_changes(self) -> Iterator[str]:
        store = next(iter(self._cube.attrs["stores"]["evaluate"].values()))[self._entry.name]
        if not (info := Folder(self._folder).store(store).info()):
            self.notes.append(f"{self._folder} has lost its stores, so the code was not compared.")
            return
        recipe, code = info["recipe"], self._entry.code
        if code and recipe.get("procedure_code") != code.digest():
            yield f"the code of {self._entry.kind} has changed"
        now = code_digests("fishmse.procedures.management", *self._entry.modules)
        ours = (module for module in now if module.startswith(("fishmse.procedures.", *PACKAGES)))
        if edited := [m for m in ours if recipe["code"].get(m, now[m]) != now[m]]:
            self.notes.append(f"{', '.join(edited)} changed after {self._folder} was evaluated.")

    def study_changes(self, stores: Iterable[str]) -> Iterator[str]:
        """`stores` are those of the MP's evaluations, as the study now stands."""
        if not self._found:
            return
        then = {of[self._entry.name] for of in self._cube.attrs["stores"]["evaluate"].values()}
        if not set(stores) <= then:
            yield (
                f"The study, its tables or fishmse have changed since {self._folder} was evaluated. "
                "The simulations here are of the study as it now stands."
            )

    def data_changes(self, study: Study, indices: Collection[str]) -> Iterator[str]:
        """Of the indices that the decision read."""
        if not self._found or not indices:
            return
        stock = diagnostics_of(self._cube, self._folder, None)
        if "index_simulated" not in stock:
            return
        for name in stock["index"].values[stock.index_simulated.values.astype(bool)]:
            if name in indices:
                yield (
                    f"{name} was simulated in the evaluation, with a mean of 1 in the reference "
                    "years. The real series is used on its own scale."
                )
        years = stock.year.values[stock.reference_year.values.astype(bool)]
        if (years[0], years[-1]) != (study.observation.reference_years or study.model.history):
            yield f"The reference years were {years[0]}-{years[-1]} in the evaluation."


def _known(value: Any) -> Any:
    """The cube holds None as NaN, or as empty text."""
    return None if value != value or value == "" else value

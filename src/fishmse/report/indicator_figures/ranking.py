"""Which indicators are best, in words and in a table."""

import numpy as np
import xarray as xr

from fishmse.models.sizes import CPUE, SIZE, base_name
from fishmse.report.source import Results
from fishmse.report.specs import Table, counted, with_error

BEST = 3


def own_trees(results: Results, case: str, basis: str) -> dict[str, float]:
    """By entry, the errors of the trees that were fitted to this case alone. It is a short name."""
    if (trees := results.evaluation.get("trees")) is None:
        return {}
    own = np.flatnonzero((trees.fitted_to.values == case) & (trees.basis.values == basis))
    return {trees.entry.values[n]: float(trees.error.values[n, trees.kept.values[n]]) for n in own}


def _ranked(errors: xr.DataArray) -> list[str]:
    """From the best. One that never has a value is left out."""
    return list(errors.to_series().dropna().sort_values(kind="stable").index)


def findings(results: Results) -> list[str]:
    if (found := results.evaluation.get("misclassification")) is None:
        return []
    lines = []
    for basis in found.basis.values:
        errors = found.error.sel(basis=basis).dropna("case", how="all")
        means = errors.mean("case", skipna=False) if errors.size else errors.sum("case") * np.nan
        listed = ", ".join(f"{n} {means.sel(indicator=n).item():.3f}" for n in _ranked(means))
        cases = counted(errors.sizes["case"], "case")
        if listed:
            lines.append(f"Indicators by mean error over {cases}, with {basis} triggers: {listed}.")
    return lines


def table(results: Results) -> Table:
    found, rows = results.evaluation["misclassification"], []
    for basis in found.basis.values:
        for case, name in zip(found.case.values, found.short_name.values, strict=True):
            one = found[["error", "error_se", "depleted", "reference"]].sel(case=case, basis=basis)
            cells = [
                f"{n} {with_error(one.error.loc[n].item(), one.error_se.loc[n].item())}"
                for n in _ranked(one.error)
            ] or ["–"]
            trees = own_trees(results, name, basis).values()
            rows.append(
                [
                    *(case, basis, f"{one.reference.item():.2f}"),
                    f"{one.depleted.to_series().median():.0%}",
                    *[*cells, *["–"] * BEST][:BEST],
                    cells[-1],
                    f"{min(trees):.3f}" if trees else "–",
                ]
            )
    header = ["Case", "Triggers", "Reference B/B0", "Years depleted"]
    return Table([*header, "Best", "Second", "Third", "Worst", "Its own tree"], rows, 2)


def meanings(results: Results) -> dict[str, str]:
    names = results.evaluation["misclassification"].indicator.values
    return {name: (SIZE | CPUE)[name][0] for name in map(base_name, names)}

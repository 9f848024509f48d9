"""How nearly fishmse reproduces an assessment."""

import shutil
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fishmse.common.arrays import text
from fishmse.common.document import Document, plain
from fishmse.common.errors import InputError
from fishmse.common.notes import labelled
from fishmse.importers import runs
from fishmse.importers.imported import Imported, percent, worst
from fishmse.importers.neutral import writing
from fishmse.importers.sources import Found, find
from fishmse.models.age_structured.assessment import Assessment
from fishmse.study.experiment import PathLike

FIGURES = {
    "spawners": ("Spawning output", "as in the assessment"),
    "catch": ("Retained catch", "t"),
    "b0": ("Unfished spawning output", "as in the assessment"),
    "msy": ("MSY, of dead catch", "t"),
    "b_msy": ("Spawning output at MSY", "as in the assessment"),
}


def replay(
    assessment: PathLike,
    *,
    settings: Mapping[str, Any] | None = None,
    tables: PathLike | None = None,
) -> xr.Dataset:
    """Imports an assessment, and works its results out again with fishmse's own model.

    Returns `spawners` and `catch` in the assessment's own years, and `b0`, `msy` and `b_msy` on
    its own basis. Beside each is `reported_NAME`, which is NaN if it reports none. A grid adds
    the dimension `run`. `settings` are those of `model.assessment`. With `tables`, the import is
    also written into that new folder, as CSV files that can themselves be imported.
    """
    document = Document({"path": str(assessment)}, "the assessment's settings")
    document = document.override(plain(settings or {}), "--set")
    with document.errors():
        options = Assessment.model_validate(document.values)
    found = find(Path(assessment), options.leave_out)
    target = None if tables is None else Path(tables).expanduser().absolute()
    summaries, parts = [], []
    with ExitStack() as stack:
        folder = target and _beside(target, stack)
        for run in found.runs:
            summary, imported = runs.attempt(found.sources[run.source], run.part, options)
            summaries.append(summary)
            if imported:
                parts.append(_dataset(imported))
            if imported and folder:
                writing.write(
                    imported, folder / _folder_name(run.name) if found.is_grid else folder
                )
        runs.require_usable(found, summaries)
        if folder and target:
            if found.is_grid:
                _write_runs(found, folder)
            folder.replace(target)
    result = parts[0]
    if found.is_grid:
        result = xr.concat(parts, "run", join="outer").assign_coords(
            run=text([run.name for run in found.runs]),
            weight=("run", [r.weight for r in found.runs]),
        )
        factors = runs.factor_names(found, {*map(str, result.variables), "year"})
        result = result.assign_coords({name: ("run", text(v)) for name, v in factors.items()})
    return result.assign_attrs(
        summary=runs.trust(summaries),
        last_year=summaries[0].span[1],
        notes=[
            *runs.fits(found, summaries, options),
            *runs.notices(found, summaries),
            *found.notes,
        ],
    )


def _beside(target: Path, stack: ExitStack) -> Path:
    """Where to write, so that `target` appears whole or not at all."""
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target}: already exists; choose another folder")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        aside = tempfile.mkdtemp(prefix=".tables-", dir=target.parent)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from None
    stack.callback(shutil.rmtree, aside, ignore_errors=True)
    return Path(aside, "tables")


def _folder_name(run: str) -> str:
    """A replicate's name is free text, and must not lead out of the folder."""
    return "/".join(part.lstrip(".") or "_" for part in run.replace("\0", "_").split("/"))


def _write_runs(found: Found, folder: Path) -> None:
    rows = [
        [_folder_name(run.name), run.weight, *(levels[n] for levels in found.factors.values())]
        for n, run in enumerate(found.runs)
    ]
    writing.write_rows(folder / "runs.csv", ["run", "weight", *found.factors], rows)


def _dataset(imported: Imported) -> xr.Dataset:
    variables = {}
    for name, (meaning, units) in FIGURES.items():
        for prefix, whose in (("", "by fishmse"), ("reported_", "as reported")):
            values = imported.figures[prefix + name]
            about = {"long_name": f"{meaning}, {whose}", "units": units}
            variables[prefix + name] = (("year",)[: values.ndim], values, about)
    years = imported.tables.first_year + np.arange(len(imported.figures["spawners"]))
    return xr.Dataset(variables, {"year": years})


def describe(result: xr.Dataset) -> str:
    """What `fishmse replay` prints."""
    grid, last = "run" in result.dims, result.attrs["last_year"]
    rows: list[tuple[str, ...]] = [("", "fishmse", "assessment", "worst difference")]
    for name, (meaning, _) in FIGURES.items():
        own, reported = result[name], result[f"reported_{name}"]
        periods = {meaning: (own, reported)}
        if "year" in own.dims:
            spans = {
                f"{meaning} in {last}": slice(last),
                "  as the forecast ends": slice(last + 1, None),
            }
            periods = {label: (own.sel(year=s), reported.sel(year=s)) for label, s in spans.items()}
        for label, pair in periods.items():
            if pair[0].size:
                ends = [np.ravel(one.isel(year=-1, missing_dims="ignore")) for one in pair]
                known = bool(np.isfinite(pair[1]).any())
                miss = percent(max(worst(*(np.ravel(one) for one in pair)), 1e-6)) if known else ""
                rows.append((label, *map(_range, ends), miss))
    widths = [max(len(row[column]) for row in rows) for column in range(4)]
    table = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
    over = "The worst difference is over all the years of history or of the forecast"
    return "\n".join(
        [
            *result.attrs["summary"],
            "",
            *table,
            f"{over}{', and all the runs' * grid}.",
            *map(labelled, result.attrs["notes"]),
        ]
    )


def _range(values: Any) -> str:
    values = values[np.isfinite(values)]
    if not len(values):
        return "none"
    return " to ".join(
        dict.fromkeys(
            f"{value:,.0f}" if 1e6 <= value < 1e10 else f"{value:,.6g}"
            for value in (values.min(), values.max())
        )
    )

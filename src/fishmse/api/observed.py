"""Indicators from a fishery's own tables of lengths and CPUE."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from fishmse.common.arguments import as_input_error
from fishmse.common.errors import InputError, suggest
from fishmse.common.spreadsheets import write_csv
from fishmse.indicator_studies.real_data import observed
from fishmse.indicator_studies.real_data.observed import FINEST, Calculation, Options
from fishmse.indicator_studies.real_data.samples import ALL, Samples, folded

PathLike = str | os.PathLike[str]
FILES = ("indicators.csv", "models.csv")
SHOWN = ("mL", "L90", "mW", "ps", "pb", "u", "ub")


@dataclass(frozen=True, repr=False)
class Observed:
    values: pd.DataFrame  # a row for each gear, sex, area, indicator and year
    models: pd.DataFrame  # a row for each model that was fitted
    notes: list[str]

    def __repr__(self) -> str:
        pooled = self.values.query("sex == @ALL and area == @ALL and indicator in @SHOWN")
        table = pooled.pivot(index=["gear", "year"], columns="indicator", values="standardised")
        text = table.rename_axis(columns=None)[[name for name in SHOWN if name in table]].to_string(
            float_format="{:.4g}".format, na_rep="-"
        )
        notes = [f"Note: {note}" for note in self.notes]
        return "\n".join([*notes, "Standardised, for all areas and both sexes:", text])


def indicators(
    lengths: PathLike | None = None,
    cpue: PathLike | None = None,
    *,
    small: float | None = None,
    big: float | None = None,
    mature: float | None = None,
    prime: float | None = None,
    old: float | None = None,
    weight_a: float | None = None,
    weight_b: float | None = None,
    bin_width: float | None = None,
    length_is: str = "lower",
    individuals: bool = False,
    model: str = "main",
    drop_up_to: float = 50,
    bands: Sequence[str] | None = None,
    vessels: float | None = None,
    decimal: str | None = None,
    out: PathLike | None = None,
) -> Observed:
    """Nominal and standardised indicators by gear, sex, area and year, from either table or both.

    Cut-offs are in cm, and an indicator whose cut-off is not given is left out. `out` is a folder
    for indicators.csv and models.csv.
    """
    given = locals()
    with as_input_error():
        options = Options(**{name: given[name] for name in Options.model_fields})
    if lengths is None and cpue is None:
        raise InputError("give a table of lengths, a table of CPUE, or both")
    paths = [None if path is None else Path(path).expanduser() for path in (lengths, cpue)]
    folder = None if out is None else _usable_folder(Path(out).expanduser(), paths)
    samples = Samples(options.decimal)
    fish = samples.lengths(paths[0], options.individuals) if paths[0] else None
    rates = samples.cpue(paths[1]) if paths[1] else None
    notes = samples.notes
    if fish is not None and rates is not None:
        notes += _match(fish, rates, paths)
    frames = {path: f for path, f in zip(paths, (fish, rates), strict=True) if f is not None}
    for path, frame in frames.items():
        if options.model == "year*region" and (frame.region == ALL).all():
            raise InputError(f"{path}: the model year*region needs both columns, area and region")
    options = _with_bands(options, rates)

    by_gear = [{} if f is None else dict(list(f.groupby("gear"))) for f in (fish, rates)]
    classes = {
        gear: _in_classes(rows, options, f"{paths[0]}", notes) for gear, rows in by_gear[0].items()
    }
    calculation = Calculation(options)
    for gear in sorted({*by_gear[0], *by_gear[1]}):
        rows, width = classes.get(gear, (None, np.nan))
        calculation.add_gear(gear, rows, width, by_gear[1].get(gear))
    values = pd.concat(calculation.values, ignore_index=True).reindex(columns=observed.VALUES)
    notes += _gaps(values, fish, options)
    result = Observed(values, pd.DataFrame(calculation.models, columns=observed.MODELS), notes)
    if folder:
        _write(result, folder)
    return result


def _usable_folder(folder: Path, inputs: list[Path | None]) -> Path:
    if not next(path for path in (folder, *folder.absolute().parents) if path.exists()).is_dir():
        raise InputError(f"{folder}: is not a folder")
    for path in filter(None, inputs):
        if any(path.resolve() == (folder / name).resolve() for name in FILES):
            raise InputError(f"{path}: would be overwritten by the results; choose another out")
    return folder


def _write(result: Observed, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder) as staging:
        for name, table in zip(FILES, (result.values, result.models), strict=True):
            write_csv(Path(staging, name), list(table), table.itertuples(index=False))
        for name in FILES:
            os.replace(Path(staging, name), folder / name)


def _match(fish: pd.DataFrame, rates: pd.DataFrame, paths: list[Path | None]) -> list[str]:
    """Gives a table with no gears or regions those of the other, and notes what has no partner."""
    notes = []
    for one, other, path in ((fish, rates, paths[0]), (rates, fish, paths[1])):
        if (one.gear == ALL).all():
            if other.gear.nunique() > 1:
                raise InputError(f"{path}: needs a column 'gear', as the other table has several")
            one["gear"] = other.gear.iloc[0]
        if (other.region != ALL).all() and (one.area != ALL).all():
            regions = one.area.map(dict(zip(other.area, other.region, strict=True)))
            if (one.region == ALL).all() and regions.notna().all():
                one["region"] = regions
            elif len(wrong := one[regions.notna() & (one.region != ALL) & (one.region != regions)]):
                place = f"{path}, line {wrong.line.iloc[0]}, column region"
                raise InputError(f"{place}: the other table puts this area in another region")
    for one, other, path in ((fish, rates, paths[0]), (rates, fish, paths[1])):
        for key in ("gear", "area"):
            if alone := sorted(set(one[key]) - set(other[key]) - {ALL}):
                notes.append(f"{path}: the other table has no {key} {', '.join(alone)}")
    return notes


def _with_bands(options: Options, rates: pd.DataFrame | None) -> Options:
    """With the bands spelt as the table spells them."""
    for name in ("bands", "vessels"):
        if getattr(options, name) and (
            rates is None or not rates.effort.any() or (rates.area == ALL).all()
        ):
            raise InputError(f"{name}: needs a table of CPUE with the columns area and effort")
    if not options.bands or rates is None:
        return options
    spelt = {folded(area): area for area in rates.area.unique()}
    bands = [spelt.get(folded(band), band) for band in options.bands]
    for area in spelt.values():
        if bands.count(area) != 1:
            hint = "" if area in bands else f"; {suggest(area, bands)}"
            raise InputError(f"bands: should name the table's area '{area}' once{hint}")
    return options.model_copy(update={"bands": bands})


def _in_classes(
    fish: pd.DataFrame, options: Options, path: str, notes: list[str]
) -> tuple[pd.DataFrame, float]:
    """One gear's rows with the lower `edge` of their length class, and the classes' width."""
    where = path if fish.gear.iloc[0] == ALL else f"{path}, gear {fish.gear.iloc[0]}"
    shortest = fish.length.min()
    step = np.gcd.reduce(np.rint((fish.length.unique() - shortest) * 1e4).astype(int)) / 1e4
    if not step and not options.bin_width:
        raise InputError(f"{where}: every length is {shortest:g}, so bin_width is needed")
    width = options.bin_width or max(float(step), FINEST)
    number = (fish.length - shortest) / width
    if options.bin_width and len(stray := fish[(number - number.round()).abs() > 1e-3]):
        raise InputError(
            f"{path}, line {stray.line.iloc[0]}, column length: {stray.length.iloc[0]:g} does not "
            f"fit classes of {width:g} cm, given that the shortest is {shortest:g}"
        )
    exact = not options.bin_width and step < FINEST
    middle = exact or options.length_is == "middle"
    if not options.bin_width:
        part = "middles" if middle else "lower edges"
        notes.append(f"{where}: lengths are read as the {part} of classes {width:g} cm wide")
    for name in ("small", "big", "mature", "prime", "old"):
        cutoff = getattr(options, name)
        if cutoff and not shortest <= cutoff <= fish.length.max() + width:
            span = f"{shortest:g}-{fish.length.max():g} cm"
            notes.append(f"{where}: {name} ({cutoff:g}) lies outside the lengths, {span}")
    return fish.assign(edge=shortest + width * (number.round() - middle / 2)), width


def _gaps(values: pd.DataFrame, fish: pd.DataFrame | None, options: Options) -> list[str]:
    notes = []
    if fish is not None:
        cells = fish.groupby(["gear", *observed.CELL])["count"].sum()
        if dropped := (cells <= options.drop_up_to).sum():
            notes.append(
                f"{dropped:,} of {len(cells):,} cells have {options.drop_up_to:g} or fewer fish, "
                "and are left out of the standardised values"
            )
    fitted = values[values.indicator.isin([*observed.SIZE, *observed.CPUE])]
    if lacking := (fitted.nominal.notna() & fitted.standardised.isna()).sum():
        notes.append(
            f"{lacking:,} of {len(fitted):,} values could not be standardised: their year has no "
            "cell left, or its cells do not separate it from the effects of area and quarter"
        )
    return notes

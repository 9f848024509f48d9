"""From a stock's tables to its replicates' arrays, which hold all that a projection needs.

The runs of a grid may differ in their areas, morphs and ages, so the arrays are padded with zeros.
`layout` tells each replicate's own structure.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from fishmse.common.arrays import Array, mean, total
from fishmse.common.errors import InputError
from fishmse.models.age_structured import by_age, indicators, indices, outlook
from fishmse.models.age_structured.dynamics import History, by_fleet, fishing, ratio, replay, summed
from fishmse.models.age_structured.equilibrium import Equilibria
from fishmse.models.age_structured.outlook import Deviations
from fishmse.models.age_structured.population import Limits, spans
from fishmse.models.age_structured.recruitment import Curve, Form
from fishmse.models.age_structured.settings import AgeStructuredModel
from fishmse.models.age_structured.structure import Structure
from fishmse.models.age_structured.tables import AXES, Tables
from fishmse.models.base import Block

CURVE_POINTS = 41
CELLS = ("area", "morph", "age")
SPREAD = ("part", "season", "fleet")  # a part of the calendar year is one of the stock's own years
KEPT = [name for name in AXES if name not in ("selected", "selected_weight", "recruits")]
DIMENSIONS: dict[str, tuple[str, ...]] = {
    "layout": ("layout_byte",),
    **{f"future_{name}": ("table_year", *AXES[name][1:]) for name in KEPT},
    "future_movement": ("table_year", "season", "morph", "age", "area", "to_area"),
    "recruit_curve": ("curve_parameter",),
    "seasonal_recruitment": ("part",),
    "recruitment": ("future_part",),
    "process_errors": ("future_year", "age"),
    **dict.fromkeys(("numbers", "unfished_numbers"), CELLS),
    **dict.fromkeys(("waiting", "unfished_waiting"), ("lag", "area", "morph")),
    **dict.fromkeys(("year_classes", "unseen_classes"), ("age",)),
    **dict.fromkeys(("limited", "limit_shares", "f_pattern"), SPREAD),
    **dict.fromkeys(("recent_f", "recent_catch", "last_catch"), SPREAD),
    "exploitable": ("fleet",),
    **{f"history_{name}": ("year",) for name in ("discards", "limited_catch", "total", "recruits")},
    **dict.fromkeys(("history_fleet_catch", "history_vulnerable"), ("year", "fleet")),
    "history_unfished": ("year",),
    "future_unfished": ("future_year",),
    "history_at_age": ("year", "at_age", "age"),
    "history_fishable": ("year", "season", "morph", "age"),
    "trigger_fishable": ("basis", "season", "morph", "age"),
    **dict.fromkeys(("length", "length_sd", "unfished_fishable"), ("season", "morph", "age")),
    "length_selection": ("fleet", "morph", "length_point"),
    "landed_share": ("season", "fleet", "morph", "age"),
    "life_history": ("life_history_trait",),
    "index_observed": ("real_index", "year"),
    **dict.fromkeys(("index_due", "index_errors"), ("real_index", "future_year")),
    "index_weights": ("real_index", "step", "morph", "age"),
    "index_q": ("real_index", "step"),
    **{
        f"index_{name}": ("real_index",)
        for name in ("sd", "autocorrelation", "residual", "power", "offset", "lognormal", "count")
    },
}


@dataclass(frozen=True)
class Layout:
    """All that stocks must share to run in the same lanes."""

    structure: Structure
    form: Form
    indices: Sequence[Any]  # each one's unit, area and times, as in `Continued`
    moves: bool
    changes_sex: bool

    def encoded(self) -> Array:
        fleets = tuple(replace(fleet, name="") for fleet in self.structure.fleets)
        about = asdict(replace(self, structure=replace(self.structure, fleets=fleets)))
        return np.frombuffer(json.dumps(about, default=lambda x: x.item()).encode(), np.uint8)

    @classmethod
    def decoded(cls, saved: Array) -> "Layout":
        about = json.loads(saved.tobytes().rstrip(b"\0"))
        return cls(**about | {"structure": Structure.from_dict(about["structure"])})


def _extents(areas: int, morphs: int, ages: int, seasons: int, per_year: int) -> dict[str, int]:
    sizes = {"area": areas, "to_area": areas, "morph": morphs, "age": ages, "season": seasons}
    return sizes | {"step": seasons * per_year}


def padded(settings: AgeStructuredModel, arrays: Block, size: Sequence[int]) -> dict[str, Array]:
    """To the largest `Tables.size` among the runs."""
    areas, morphs, ages, _, seasons, lag = size
    extents = _extents(areas, morphs, ages, seasons, settings.per_year) | {"lag": max(lag, 1)}
    items = len(settings.fisheries) + morphs + seasons
    extents["layout_byte"] = 512 + 128 * items + len(settings.indices) * (32 + 26 * extents["step"])
    result = {}
    for name, values in arrays.items():
        axes = zip(DIMENSIONS.get(name, ()), values.shape[1:], strict=False)
        gaps = [(0, extents.get(axis, length) - length) for axis, length in axes]
        result[name] = np.pad(values, [(0, 0), *gaps]) if any(gap for _, gap in gaps) else values
    return result


def by_layout(block: Block) -> Iterator[tuple[Array, Layout, Block]]:
    """For each layout, its rows of the block, and their arrays without padding."""
    rows: dict[bytes, list[int]] = {}
    for row, saved in enumerate(block["layout"]):
        rows.setdefault(saved.tobytes(), []).append(row)
    for members in rows.values():
        layout = Layout.decoded(block["layout"][members[0]])
        s, own = layout.structure, {}
        extents = _extents(s.areas, len(s.morphs), s.ages, s.seasons, s.per_year) | {"lag": s.lag}
        for name, values in block.items():
            cut = [slice(extents.get(axis)) for axis in DIMENSIONS.get(name, ())]
            own[name] = values[(members if len(rows) > 1 else slice(None), *cut)]
        yield np.array(members), layout, own


def tables_in(layout: Layout, block: Block, year: int) -> Tables:
    """Those of that year of the projection."""
    s = layout.structure
    first = min(year * s.per_year, block["future_f"].shape[1] - s.per_year)
    absent = {"movement": not layout.moves, "sex_change": not layout.changes_sex}
    tables: dict[str, Any] = {
        name: block[f"future_{name}"][:, first : first + s.per_year]
        for name in KEPT
        if not absent.get(name)
    }
    return Tables(
        structure=s,
        years=s.per_year,
        selected=tables["dead"],
        selected_weight=tables["dead_weight"],
        numbers=np.zeros((1,) * 5),
        curve=Curve(layout.form, *block["recruit_curve"].T),
        recruits=np.zeros(1),
        **tables,
    )


def limits_of(settings: AgeStructuredModel) -> Limits:
    return Limits(settings.max_f, settings.catch_tolerance)


def in_order(settings: AgeStructuredModel, tables: Tables) -> Tables:
    """With an axis of stocks, and the fleets in the order of the settings' fisheries."""
    s, names = tables.structure, [fleet.name for fleet in tables.structure.fleets]
    found = {
        "gears": sorted(names[number] for number in s.fishing),
        "surveys": sorted(fleet.name for fleet in s.fleets if fleet.kind == "survey"),
        "history": list(tables.history),
        "per_year": s.per_year,
    }
    for key, value in found.items():
        given = getattr(settings, key)
        if value != (sorted(given) if isinstance(value, list) else given):
            raise InputError(f"model.{key}: is {given}, but a run of the assessment has {value}")
    if settings.growth and tables.growth is None:
        raise InputError("model.growth: is true, but a run of the assessment has no lengths")
    changes: dict[str, Any] = {} if tables.batch else {"recruits": tables.recruits[None]}
    if names != settings.fisheries:
        order = [names.index(name) for name in settings.fisheries]
        for name, axes in AXES.items():
            if "fleet" in axes:
                changes[name] = np.take(
                    getattr(tables, name), order, axes.index("fleet") - len(axes)
                )
        changes["structure"] = replace(s, fleets=tuple(s.fleets[number] for number in order))
        changes["indices"] = tuple(replace(x, fleet=order.index(x.fleet)) for x in tables.indices)
        if tables.growth and tables.growth.retained is not None:
            changes["growth"] = replace(tables.growth, retained=tables.growth.retained[order])
    return replace(tables, **changes)


def describe(
    settings: AgeStructuredModel,
    tables: Tables,
    years: int,
    deviations: Deviations | None = None,
    table_years: int = 1,
) -> dict[str, Array]:
    """The arrays of stocks that are to be projected for `years`, before anything is drawn for them.

    The `deviations` of recruitment are by default those of their history.
    """
    tables = in_order(settings, tables)
    s, stocks, history = tables.structure, tables.batch[0], outlook.history_of(tables)
    errors = deviations or outlook.deviations(history)
    seasonal = np.ones((stocks, s.per_year)) if errors.seasonal is None else errors.seasonal
    history = outlook.completed(history, settings.recent_years, seasonal)
    usual = outlook.future_tables(settings, tables, history, table_years)
    future, last = outlook.with_new_biology(settings.future, usual), usual.years - s.per_year
    lasting = future.between(last, usual.years)
    known = lasting if settings.future.change_is_known else usual.between(last, usual.years)
    spread = outlook.allocation(settings, history)
    steady = equilibria(settings, known, spread, seasonal)
    peaks = total(total(fishing(s, spread["recent_f"], lasting.retained), 1), 1).max(axis=(-2, -1))
    arrays = {
        **spread,
        **_series(settings, history, spread),
        **_start(settings, history, errors, seasonal),
        **_reference_points(settings, steady),
        **{f"future_{name}": values for name, values in future.by_year().items() if name in KEPT},
        "recruit_curve": np.stack([np.broadcast_to(x, stocks) for x in tables.curve.values], 1),
        "seasonal_recruitment": seasonal,
        # What turns the fleets' vulnerable biomass into that of one fleet whose peak is 1.
        "exploitable": ratio(
            total(total(spread["recent_f"], 1), 1), peaks[:, [x.area for x in s.fleets]]
        ),
        "assessment_b0": np.broadcast_to(tables.curve.b0, stocks).astype(float),
        "assessment_recruit_sd": np.full(stocks, tables.sigma_r or 0.0),
        "start_cv": np.full(stocks, _start_cv(settings, tables)),
    }
    arrays.setdefault("future_movement", np.zeros((*future.weight.shape, s.areas, s.areas)))
    arrays.setdefault("future_sex_change", np.zeros(future.weight.shape))
    if settings.has_growth:
        sizes = by_age.lengths(replace(lasting, growth=tables.growth), spread["recent_f"])
        traits = by_age.life_history(known, sizes, steady.numbers(0.0))
        arrays |= sizes | {"life_history": traits}
    if settings.sampling:
        arrays |= indicators.at_equilibria(steady, spread["recent_f"])
    real, plans = _real_indices(settings, tables, history, lasting, years)
    moves, changes_sex = (x is not None for x in (tables.movement, tables.sex_change))
    layout = Layout(s, tables.curve.form, plans, moves, changes_sex)
    return arrays | real | {"layout": np.tile(layout.encoded(), (stocks, 1))}


def equilibria(
    settings: AgeStructuredModel, tables: Tables, spread: Mapping[str, Array], seasonal: Array
) -> Equilibria:
    """As an F control fishes: by the allocation, with other fleets at recent F, and within the caps."""
    held = ~spread["limited"]
    tables = replace(tables, f=np.where(held, spread["recent_f"], spread["f_pattern"]))
    return Equilibria(
        tables,
        held=held,
        multipliers=seasonal,
        limited=lambda f: limits_of(settings).allowed(tables, f),
    )


def _start_cv(settings: AgeStructuredModel, tables: Tables) -> float:
    if settings.future.start_cv != "assessment":
        return float(settings.future.start_cv)
    if not tables.spawners_cv:
        raise InputError(
            "model.future.start_cv: the assessment gives no standard error of its spawners; "
            "give a number"
        )
    return tables.spawners_cv


def _reference_points(settings: AgeStructuredModel, steady: Equilibria) -> dict[str, Array]:
    """Under the names that every model uses. A harvest rate u is 1 - exp(-F)."""
    b0, best, points = steady.unfished.spawners, steady.msy(), settings.reference_points
    if not (best.catch > 0).all():
        raise InputError(
            "model: with the projection's mortality, fecundity and recruitment curve, the stock "
            "cannot replace itself, or yields nothing to the fleets under the limit"
        )
    found = {"b0": b0, "msy_multiple": best.multiple}
    found["msy_at_collapse"] = steady.at(best.multiple[None] * 1.01).only().spawners == 0
    for name, state in (("msy", best), ("level", steady.where_spawners(points.level * b0))):
        found |= {
            f"f_{name}": state.f,
            f"u_{name}": -np.expm1(-state.f),
            f"b_{name}": state.spawners,
            "msy" if name == "msy" else "catch_level": state.catch,
            f"{name}_on_bound": steady.on_bound(state),
        }
    curve = steady.at(np.linspace(0, 4, CURVE_POINTS)[:, None] * best.multiple)
    return found | {
        "b_target": found[f"b_{points.target}"],
        "f_target": found[f"f_{points.target}"],
        "curve_rate": -np.expm1(-curve.f).T,
        "curve_catch": curve.catch.T,
        "curve_status": (curve.spawners / b0).T,
        "curve_yield_per_recruit": curve.catch_per_recruit.T,
    }


def by_calendar_year(history: History, values: Array) -> Array:
    """(stock, year, ...) as (stock, calendar year, part, ...)."""
    per_year = history.tables.structure.per_year
    whole = values[:, values.shape[1] % per_year :]
    return whole.reshape(len(values), -1, per_year, *values.shape[2:])


def under_limit(block: Block) -> Array:
    """(stock, fleet)."""
    return np.asarray(block["limited"].any(axis=(1, 2)))


def followed(tables: Tables) -> Array:
    """The schedule of each fleet's vulnerable biomass: what it keeps, or else what it kills."""
    keeps = summed(tables.retained_weight, 2)[..., None, None] > 0
    return np.where(keeps, tables.retained_weight, tables.dead_weight)


def _series(
    settings: AgeStructuredModel, history: History, spread: Mapping[str, Array]
) -> dict[str, Array]:
    tables, s = history.tables, history.tables.structure

    def yearly(values: Array) -> Array:
        return total(by_calendar_year(history, values), 2)

    spawners, catch = by_calendar_year(history, history.spawners), history.catch()
    fleet_catch, inside = yearly(total(catch, 2)), under_limit(spread)
    weights = (np.array(s.durations) / sum(s.durations) / spans(s) / s.per_year)[:, None]
    settled = np.zeros(history.recruits.shape)
    for number, morph in enumerate(s.morphs):
        at = (..., morph.season, slice(None), number, morph.age)
        settled += summed(history.numbers[at] * np.exp(-tables.mortality[at] * morph.time))
    series = {
        "biomass": mean(spawners, 2),
        "latest_biomass": spawners[:, :, -1],
        "f": yearly(history.annual_f),
        "catch": total(fleet_catch, 2),
        "fleet_catch": fleet_catch,
        "limited_catch": total(fleet_catch * inside[:, None], 2),
        "discards": yearly(summed(history.catch("dead_weight") - catch, 2)),
        "vulnerable": yearly(total(by_fleet(s, followed(tables), history.exposed) * weights, 2)),
        "total": yearly(summed(history.numbers[:, :, 0] * tables.weight[:, :, :1], 3)) / s.per_year,
        "recruits": yearly(settled),
    }
    if s.per_year == 1:
        series["at_age"] = by_age.at_age(tables, history.numbers, history.exposed, history.f)
    if settings.has_growth:
        recent_f = spread["recent_f"][:, np.arange(-tables.years, 0) % s.per_year]
        series["fishable"] = yearly(by_age.fishable(tables, history.exposed, recent_f))
    return {f"history_{name}": values for name, values in series.items()}


def _start(
    settings: AgeStructuredModel, history: History, errors: Deviations, seasonal: Array
) -> dict[str, Array]:
    """The stock and its unfished twin as the projection begins, and how recruitment goes on."""
    tables, s, future = history.tables, history.tables.structure, settings.future
    usual = seasonal[:, np.arange(-tables.years, 0) % s.per_year]
    unknown = np.isnan(history.recruits)
    multipliers = np.where(unknown, usual, history.multipliers)
    recruits = np.where(unknown, tables.curve(history.spawners, 1) * usual, history.recruits)
    # The twin begins with the same fish, the first year's recruits among them.
    later = np.where(np.arange(tables.years) > 0, multipliers, np.nan)
    unfished = replay(replace(tables, f=np.zeros((1, 1, 1)), recruits=recruits), multipliers=later)
    since = 0 if errors.year is None else tables.years - 1 - errors.year
    # These go back from the last spawning.
    back = np.maximum(tables.years - 1 - np.arange(s.ages), 0)
    redrawn = (np.arange(s.ages) < since) & future.redraw_recruits
    ones = np.ones(len(usual))
    sd = errors.sd if future.recruit_sd is None else future.recruit_sd * ones
    rho = future.recruit_autocorrelation
    return {
        "numbers": history.after,
        "waiting": outlook.waiting(history, recruits),
        "unfished_numbers": unfished.after,
        "unfished_waiting": outlook.waiting(history, unfished.recruits),
        "history_unfished": mean(by_calendar_year(history, unfished.spawners), 2),
        "year_classes": (multipliers / usual)[:, back],
        "unseen_classes": (unknown[:, back] | redrawn) & (np.arange(s.ages) < tables.years),
        "recruit_sd": sd,
        "recruit_autocorrelation": errors.autocorrelation if rho is None else rho * ones,
        "last_deviation": errors.last * ratio(sd, errors.sd),
        "since_deviation": np.full(len(usual), since),
        "recent_recruitment": ones if errors.lately is None else errors.lately,
    }


def _real_indices(
    settings: AgeStructuredModel, tables: Tables, history: History, future: Tables, years: int
) -> tuple[dict[str, Array], list[Any]]:
    own = {index.name: index for index in tables.indices}
    if missing := [name for name in settings.indices if name not in own]:
        raise InputError(f"model.indices: a run of the assessment has no index {missing[0]}")
    rows, plans = [], []
    for index in (own[name] for name in settings.indices):
        row = asdict(indices.continued(settings, index, history, future, years))
        times = row.pop("times")
        plans.append([index.unit, tables.structure.fleets[index.fleet].area, times])
        row |= {"power": index.power, "offset": index.offset, "lognormal": index.lognormal}
        rows.append(row | {"count": sum(time is not None for time in times)})
    names = rows[0] if rows else ()
    return {f"index_{n}": np.array([[row[n] for row in rows]], float) for n in names}, plans

"""Each MP in plain words: a name, its rule in a sentence, and the steps from data to advice."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from fishmse.common.text import show
from fishmse.decisions.shortlist import NO_FISHING, STATUS_QUO
from fishmse.models.base import Control
from fishmse.observation.data import NEEDS
from fishmse.procedures.base import Procedure
from fishmse.report.words import TONNES, listed, raised
from fishmse.study.procedure_registry import built_in

Values = Mapping[str, Any]
SETS = {
    Control.CATCH: "a catch limit",
    Control.EFFORT: "fishing effort",
    Control.F: "fishing mortality",
    Control.LAST_CATCH: "each fishery's catch",
}
# What a family is called, by the first of these that it reads.
FAMILIES = {
    "trees": "Classification-tree rule",
    "indicators": "Indicator rule",
    "ages": "Assessment rule",
    "assessment": "Assessment rule",
    "indices": "Index rule",
    "lengths": "Length rule",
    "depletion": "Depletion rule",
}
ASSUMED = {"implementation_error": "implementation error", "precision": "assessment error"}


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _constant_catch(v: Values, _: str) -> str:
    limit = "the last catch of history" if v.get("catch") is None else TONNES.amount(v["catch"])
    return f"The catch limit is fixed at {limit}."


def _constant_effort(v: Values, _: str) -> str:
    level = (
        "its recent level" if v["effort"] == 1 else f"{percent(v['effort'])} of its recent level"
    )
    return f"Effort stays at {level}." if v["effort"] else "The fishery is closed."


def _f(v: Values, step: str) -> str:
    return f"{percent(v['f'])} of the MSY rate" if v["basis"] == "msy" else f"{v['f']:.3g} {step}"


def _ramp(what: str, upper: float, lower: float, of: str) -> str:
    return f"less when {what} is under {percent(upper)} of {of}, and none under {percent(lower)}"


def _brule(v: Values, step: str) -> str:
    level = "its MSY level" if v["basis"] == "msy" else "unfished"
    ramp = _ramp("the stock", v["threshold"], v["limit"], level)
    return f"Fishing mortality is {_f(v, step)}: {ramp}."


def _frange(v: Values, step: str) -> str:
    aim = f"{v['target']:.3g} {step}"
    return f"Effort is reset when fishing mortality strays over {v['buffer']:.3g} from {aim}."


def _irate(v: Values, _: str) -> str:
    ramp = _ramp("the index", v["threshold"], v["limit"], "its reference level")
    return f"The limit follows the index at {percent(v['multiplier'])} of the past rate: {ramp}."


def _iotc(intensity: str, closure: str) -> Callable[[Values, str], str]:
    return lambda v, _: (
        f"The limit takes {percent(v[intensity])} of the target harvest rate: "
        f"{_ramp('the stock', v['threshold'], v[closure], 'unfished')}."
    )


# For a class: its name, and its sentence from its parameters and the model's unit of F.
KNOWN: dict[str, tuple[str, Callable[[Values, str], str]]] = {
    "constant_catch": ("Constant catch", _constant_catch),
    "constant_effort": ("Constant effort", _constant_effort),
    "constant_f": ("Constant fishing mortality", lambda v, s: f"Fishing mortality is {_f(v, s)}."),
    "brule": ("Stock-status rule", _brule),
    "frange": ("Effort-adjusting rule", _frange),
    "irate": ("Index harvest-rate rule", _irate),
    "mald2016": ("Maldives 2016 rule", _iotc("intensity", "closure")),
    "resolution_16_02": ("IOTC Resolution 16/02", _iotc("max_intensity", "safety")),
}


@dataclass(frozen=True)
class Description:
    name: str
    rule: str
    limits: str = ""
    reads: str = "No data"
    sets: str = ""


YARDSTICKS = {
    NO_FISHING: Description("No fishing", "The fishery is closed.", sets="No catch"),
    STATUS_QUO: Description(
        "Status quo", "Effort stays at its recent level.", sets="Fishing effort"
    ),
}


def parameters(cube: xr.Dataset) -> list[dict[str, Any]]:
    """Each MP's, with its entry and class. Text that stands for a number is that number again."""

    def value(given: Any) -> Any:
        try:
            return float(given)
        except ValueError:
            return given

    columns = {
        str(name): [
            given if name in ("entry", "class") else value(given) for given in c.values.tolist()
        ]
        for name, c in cube.coords.items()
        if c.dims == ("mp",) and name != "mp"
    }
    return [
        {name: v for name, v in zip(columns, row, strict=True) if v == v and v != ""}
        for row in zip(*columns.values(), strict=True)
    ]


def _limits(v: Values, tonnes: bool) -> str:
    def amount(value: float) -> str:
        return TONNES.amount(value) if tonnes else f"{value:.3g}"

    phrases: dict[str, Callable[[float], str]] = {
        "max_catch": lambda x: f"capped at {TONNES.amount(x)}",
        "max_advice": lambda x: f"at most {amount(x)}",
        "min_advice": lambda x: f"at least {amount(x)}",
        "max_change": lambda x: f"changes by up to {percent(x)}",
        "max_rise": lambda x: f"rises by up to {percent(x)}",
        "max_fall": lambda x: f"falls by up to {percent(x)}",
        "min_change": lambda x: f"ignores changes under {percent(x)}",
    }
    found = [say(v[name]) for name, say in phrases.items() if isinstance(v.get(name), float)]
    return raised("; ".join(found)) + "." * bool(found)


def _departures(procedure: Procedure, values: Values) -> str:
    """A class's summary is of its defaults, so an MP must say where it differs from them."""
    found = []
    for name, field in procedure.settings.model_fields.items():
        value, usual = values.get(name), None if field.is_required() else field.default
        if name in procedure.options or value is None or show(value) == show(usual):
            continue
        if usual is not None or isinstance(value, float):  # and not the mere name of an index
            shown = f"{float(f'{value:.3g}'):,.10g}" if isinstance(value, float) else value
            instead = "" if usual is None else f" (not {show(usual)})"
            found.append(f"{name.replace('_', ' ')} is {shown}{instead}")
    return f" Here {listed(found)}." if found else ""


def describe(values: Values, f_unit: str) -> Description:
    entry, kind = values["entry"], values["class"]
    procedure, years = built_in().get(kind), values["frequency"]
    often = "every year" if years == 1 else f"every {years:g} years"
    if procedure is None:
        family, rule = "The study's own rule", "A rule written for this study."
        reads, sets = "Whatever its code asks for", "advice"
    else:
        usual = next((name for need, name in FAMILIES.items() if need in procedure.needs), None)
        family = "Model-based rule" if procedure.seconds else usual or "Catch-history rule"
        rule, sets = procedure.summary + _departures(procedure, values), SETS[procedure.control]
        reads = listed([NEEDS[need] for need in procedure.needs]) or "No new data"
        if kind in KNOWN:
            family, rule = KNOWN[kind][0], KNOWN[kind][1](values, f_unit)
    # A name that the study chose is kept. A class's is code.
    stem = (
        entry.removesuffix("_tuned")
        if values.keys() & {"tuning_target", "tuning_searched"}
        else entry
    )
    name = raised(stem.replace("_", " ")) if stem.isidentifier() else stem
    name = family if stem == kind else name
    limits = _limits(values, sets == SETS[Control.CATCH])
    return Description(
        name + ", tuned" * (stem != entry), rule, limits, raised(reads), f"{raised(sets)}, {often}"
    )


def assumptions(values: Values, names: Mapping[str, float]) -> str:
    return listed([f"{percent(values[n])} {ASSUMED[n]}" for n in names if n in values])

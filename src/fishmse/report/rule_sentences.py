"""An MP's rule in a sentence, with its own figures and no code names.

A procedure's summary serves if it is true of every MP of its class. Those that quote a default, or
name another class, have a sentence here.
"""

from collections.abc import Callable, Mapping
from typing import Any

from fishmse.common.text import show
from fishmse.procedures.base import Procedure
from fishmse.procedures.control_rules import RULES
from fishmse.report.words import TONNES, listed


class Values(dict[str, Any]):
    """An MP's parameters, which remember those that a sentence has read."""

    def __init__(self, values: Mapping[str, Any], f_unit: str) -> None:
        super().__init__(values)
        self.f_unit, self.read = f_unit, set[str]()

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return self.get(name)

    def share(self, name: str) -> str:
        return percent(self[name])


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _constant_catch(v: Values) -> str:
    limit = "the last catch of history" if v["catch"] is None else TONNES.amount(v["catch"])
    return f"The catch limit is fixed at {limit}."


def _constant_effort(v: Values) -> str:
    level = "its recent level" if v["effort"] == 1 else f"{v.share('effort')} of its recent level"
    return f"Effort stays at {level}." if v["effort"] else "The fishery is closed."


def _f(v: Values) -> str:
    return f"{v.share('f')} of the MSY rate" if v["basis"] == "msy" else f"{v['f']:.3g} {v.f_unit}"


def _ramp(
    v: Values,
    what: str = "the stock",
    of: str = "unfished",
    limit: str = "limit",
    least: str = "none",
) -> str:
    return f"less when {what} is under {v.share('threshold')} of {of}, and {least} under {v.share(limit)}"


def _brule(v: Values) -> str:
    level = "its MSY level" if v["basis"] == "msy" else "unfished"
    return f"Fishing mortality is {_f(v)}: {_ramp(v, of=level)}."


def _frange(v: Values) -> str:
    aim = f"{v['target']:.3g} {v.f_unit}"
    return f"Effort is reset when fishing mortality strays over {v['buffer']:.3g} from {aim}."


def _irate(v: Values) -> str:
    ramp = _ramp(v, "the index", "its reference level")
    return f"The limit follows the index at {v.share('multiplier')} of the past rate: {ramp}."


def _iotc(intensity: str, closure: str) -> Callable[[Values], str]:
    return lambda v: (
        f"The limit takes {v.share(intensity)} of the target harvest rate: {_ramp(v, limit=closure)}."
    )


def _past_catch(v: Values) -> str:
    years = {None: "all years", 1: "the last year"}.get(
        v["years"]
    ) or f"the last {v['years']:g} years"
    catch = f"the average catch of {years} of history"
    return f"{percent(1 - v['cut'])} of {catch}" if v["cut"] else catch


def _towards(v: Values, what: str) -> str:
    return f"{what} is to {v.share('target')} of its level at the end of history"


def _stepping(v: Values) -> str:
    up, down = v.share("step"), percent(2 * v["step"])
    return f"by {up} when mean length rises, and down by up to {down} when it falls"


def _over_target(what: str) -> Callable[[Values], str]:
    return lambda v: (
        f"Multiplies {what} by the index over its target, within {v.share('step')} a decision."
    )


def _hockey_stick(v: Values, of: str) -> str:
    rate = f"fishes at {v.share('f_target')} of the MSY rate"
    if not v["threshold"]:
        return rate
    least = f"{v.share('f_min')} of that rate" if v["f_min"] else "none"
    return f"{rate}: {_ramp(v, of=of, least=least)}"


def _assessed(v: Values, summary: str) -> str:
    usual = RULES[show(v["rule"])]._asdict()
    v |= {name: value for name, value in usual.items() if v[name] is None}
    level = "its MSY level" if v["relative_to"] == "Bmsy" else "unfished"
    return f"{summary.partition(', and ')[0]}, and {_hockey_stick(v, level)}."


# These say all that matters. The others are followed by any parameters that they leave out.
WHOLE: dict[str, Callable[[Values], str]] = {
    "constant_catch": _constant_catch,
    "constant_effort": _constant_effort,
    "curE": _constant_effort,
    "constant_f": lambda v: f"Fishing mortality is {_f(v)}.",
    "brule": _brule,
    "frange": _frange,
    "irate": _irate,
    "iRate": _irate,
    "mald2016": _iotc("intensity", "closure"),
    "resolution_16_02": _iotc("max_intensity", "safety"),
}
SUSTAINABLE = "Takes the past catch that seems sustainable"
FROM_CATCHES = "Fishes at the MSY rate, on a stock that is worked out from the catches"
PARTIAL: dict[str, Callable[[Values], str]] = {
    "CC1": lambda v: f"The catch limit is fixed at {_past_catch(v)}.",
    "FMSYref": lambda v: f"Fishes at {v.share('multiplier')} of the true MSY rate.",
    "Islope1": lambda v: (
        f"Moves the catch limit by {v.share('gain')} of the index's yearly trend, over {v['years']:g} years."
    ),
    "GB_slope": lambda v: (
        f"Moves the last catch with the trend in the index, by at most {v.share('step')}."
    ),
    "Itarget1": lambda v: f"Scales {_past_catch(v)} by how near {_towards(v, 'the index')}.",
    "Ltarget1": lambda v: f"Scales {_past_catch(v)} by how near {_towards(v, 'mean length')}.",
    "ItargetE1": lambda v: f"Scales effort by how near {_towards(v, 'the index')}.",
    "LtargetE1": lambda v: f"Scales effort by how near {_towards(v, 'mean length')}.",
    "L95target": lambda v: (
        f"Scales {_past_catch(v)} by how near mean length is to that at which nearly all fish are mature."
    ),
    "LstepCC1": lambda v: f"Steps the catch limit up {_stepping(v)}.",
    "LstepCE1": lambda v: f"Steps effort up {_stepping(v)}.",
    "IT5": _over_target("the catch limit"),
    "ITe5": _over_target("effort"),
    "ITM": lambda v: (
        "Multiplies the catch limit by the index over its target, in steps that suit the fish's lifespan."
    ),
    "GB_target": lambda v: (
        "Scales a target catch by how near the index is to its target, "
        f"within {v.share('step')} of the last catch."
    ),
    "GB_CC": lambda v: f"Moves to a target catch, within {v.share('step')} of the last catch.",
    "SBT1": lambda v: (
        f"Moves the catch with the trend in the index over {v['trend_years']:g} years."
    ),
    "DCAC_40": lambda v: (
        f"{SUSTAINABLE}, assuming that the stock is at {v.share('assumed_depletion')} of unfished."
    ),
    "DCAC4010": lambda v: f"{SUSTAINABLE}: {_ramp(v)}.",
    "MCD4010": lambda v: (
        f"Takes {v['multiplier']:.3g} times the average catch, "
        f"times the stock's share of unfished: {_ramp(v)}."
    ),
    "DBSRA_40": lambda v: (
        f"{FROM_CATCHES}, assuming that it is at {v.share('assumed_depletion')} of unfished."
    ),
    "DBSRA4010": lambda v: f"{FROM_CATCHES}: {_ramp(v)}.",
    "YPR_ML": lambda v: (
        f"Fishes at the rate where more effort adds only {v.share('slope_share')} of the yield "
        "that it would on an unfished stock."
    ),
    "rb": lambda v: (
        f"Takes {v.share('multiplier')} of the last advice, "
        "scaled by the trend in an index, with a safeguard."
    ),
    "iotc_bigeye": lambda v: (
        f"Fits a production model, and fishes a cautious estimate of the stock: {_ramp(v)}."
    ),
    "iccat_albacore": lambda v: (
        f"Fits a production model, and {_hockey_stick(v, 'its MSY level')}."
    ),
    "pacific_40_10": lambda v: (
        f"The overfishing limit, less a buffer that grows as the assessment ages: {_ramp(v)}."
    ),
}


def sentence(procedure: Procedure, values: Mapping[str, Any], f_unit: str) -> str:
    general, v = procedure.preset_of or procedure, Values(values, f_unit)
    name = general.advise.__name__ if procedure.preset_of else values["class"]
    if name in WHOLE:
        return WHOLE[name](v)
    if {"rule", "f_target"} <= general.settings.model_fields.keys():
        text = _assessed(v, general.summary)
    else:
        text = PARTIAL[name](v) if name in PARTIAL else general.summary
    return text + _departures(general, {k: x for k, x in values.items() if k not in v.read})


def _departures(procedure: Procedure, values: Mapping[str, Any]) -> str:
    """So that two MPs of a class can be told apart."""
    found = []
    for name, field in procedure.settings.model_fields.items():
        value, usual = values.get(name), None if field.is_required() else field.default
        if name in procedure.options or value is None or show(value) == show(usual):
            continue
        if usual is not None or isinstance(value, float):  # and not the mere name of an index
            shown = f"{float(f'{value:.3g}'):,.10g}" if isinstance(value, float) else show(value)
            found.append(f"{name.replace('_', ' ')} {shown}")
    return f" Its settings include {listed(found)}." if found else ""

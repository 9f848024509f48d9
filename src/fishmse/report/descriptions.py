"""Each MP in plain words: a name, its rule in a sentence, and the steps from data to advice."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from fishmse.decisions.shortlist import NO_FISHING, STATUS_QUO
from fishmse.models.base import Control
from fishmse.observation.data import NEEDS
from fishmse.report.rule_sentences import percent, sentence
from fishmse.report.words import TONNES, listed, raised, unbroken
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
NAMES = {
    "constant_catch": "Constant catch",
    "constant_effort": "Constant effort",
    "constant_f": "Constant fishing mortality",
    "brule": "Stock-status rule",
    "frange": "Effort-adjusting rule",
    "irate": "Index harvest-rate rule",
    "mald2016": "Maldives 2016 rule",
    "resolution_16_02": "IOTC Resolution 16/02",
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
        family = NAMES.get(kind, family)
        rule, sets = sentence(procedure, values, f_unit), SETS[procedure.control]
        reads = listed([NEEDS[need] for need in procedure.needs]) or "No new data"
    # A name that the study chose is kept. A class's is code.
    stem = (
        entry.removesuffix("_tuned")
        if values.keys() & {"tuning_target", "tuning_searched"}
        else entry
    )
    name = raised(stem.replace("_", " ")) if stem.isidentifier() else stem
    name = family if stem == kind else name
    rule, limits = unbroken(rule), unbroken(_limits(values, sets == SETS[Control.CATCH]))
    return Description(
        name + ", tuned" * (stem != entry), rule, limits, raised(reads), f"{raised(sets)}, {often}"
    )


def assumptions(values: Values, names: Mapping[str, float]) -> str:
    return listed([f"{percent(values[n])} {ASSUMED[n]}" for n in names if n in values])

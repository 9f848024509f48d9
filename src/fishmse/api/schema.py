"""The JSON Schema of a study, for editors."""

import functools
import json
from collections import Counter, defaultdict
from typing import Any

from fishmse.models.base import Control
from fishmse.procedures.base import Procedure
from fishmse.study.procedure_registry import built_in
from fishmse.study.settings import Study

Schema = dict[str, Any]
LINE = 100
BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def study_schema() -> Schema:
    schema = Study.model_json_schema()
    schema["properties"]["procedures"]["additionalProperties"] = _entry(schema["$defs"])
    _allow_assessment(schema)
    return dict(json.loads(json.dumps(schema), object_hook=_with_standard_bounds))


def _with_standard_bounds(part: Schema) -> Schema:
    """Some versions of pydantic leave a bound that is added to a type under their own name for it."""
    for own, standard in BOUNDS.items():
        if isinstance(part.get(own), int | float):
            part[standard] = part.pop(own)
    return dict(sorted(part.items())) if isinstance(part.get("type"), str) else part


def _allow_assessment(schema: Schema) -> None:
    """An assessment fills in its model's history, and the fisheries of its own indices."""
    for name, key in (("AgeStructuredModel", "history"), ("Index", "fisheries")):
        schema["$defs"][name]["required"].remove(key)


def _entry(definitions: Schema) -> Schema:
    """An entry of `procedures`. Parameters that several classes have are added to `definitions`.

    The common options are stated once, beside the choice of class, and each class lets their names
    through by a pattern. `unevaluatedProperties` would be neater, but needs a later draft of JSON
    Schema than some editors read.
    """
    common = _parameters(Procedure(lambda data: 0.0, Control.F))
    classes = {}
    for name, procedure in built_in().items():
        # A class restates an option only if it has a default of its own.
        classes[name] = {k: v for k, v in _parameters(procedure).items() if v != common.get(k)}
    _share(list(classes.values()), definitions)
    choices: list[Schema] = [
        {
            "properties": {
                "class": {"const": name, "description": built_in()[name].summary},
                **parameters,
            },
            "patternProperties": {f"^({'|'.join(common)})$": {}},
            "additionalProperties": False,
        }
        for name, parameters in classes.items()
    ]
    own = {"type": "string", "pattern": r"^.+\.py:\w+$", "description": "Your own: FILE.py:NAME."}
    choices.append({"properties": {"class": own}})
    return {"type": "object", "required": ["class"], "properties": common, "oneOf": choices}


def _parameters(procedure: Procedure) -> dict[str, Schema]:
    """Each takes one value, or a list of them that makes a grid."""
    found = {}
    for key, one in procedure.settings.model_json_schema()["properties"].items():
        del one["title"]
        shown = {word: one.pop(word) for word in ("description", "default") if word in one}
        found[key] = shown | {"anyOf": [one, {"type": "array", "items": one, "minItems": 1}]}
    return found


def _share(classes: list[dict[str, Schema]], definitions: Schema) -> None:
    """Replaces each parameter that recurs, default and all, by a reference."""
    uses = defaultdict(list)
    for parameters in classes:
        for key, schema in parameters.items():
            uses[key, json.dumps(schema)].append(parameters)
    forms: Counter[str] = Counter()
    for (key, _), holders in uses.items():
        if len(holders) > 1:
            forms[key] += 1
            name = f"parameter.{key}.{forms[key]}"
            definitions[name] = holders[0][key]
            for parameters in holders:
                parameters[key] = {"$ref": f"#/$defs/{name}"}


@functools.cache
def schema_text() -> str:
    return _lay_out(study_schema(), "") + "\n"


def _lay_out(value: Any, indent: str) -> str:
    """As JSON, with whatever is short on one line."""
    text, inner = json.dumps(value), indent + " "
    if len(text) <= LINE or not isinstance(value, dict | list):
        return text
    if isinstance(value, dict):
        items = [f"{json.dumps(key)}: {_lay_out(item, inner)}" for key, item in value.items()]
    else:
        items = [_lay_out(item, inner) for item in value]
    return f"{text[0]}\n" + ",\n".join(inner + item for item in items) + f"\n{indent}{text[-1]}"

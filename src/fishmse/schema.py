"""The JSON Schema of a study, for editors."""

from typing import Any

from fishmse.procedures.registry import built_in
from fishmse.study.settings import Study


def study_schema() -> dict[str, Any]:
    schema = Study.model_json_schema()
    entries = []
    for name, procedure in built_in().items():
        entry = procedure.settings.model_json_schema()
        for key, one in entry["properties"].items():
            entry["properties"][key] = {
                "anyOf": [one, {"type": "array", "items": one, "minItems": 1}]
            }
        entry["properties"]["class"] = {"const": name, "description": procedure.summary}
        entries.append(entry | {"required": ["class"]})
    own = {"type": "string", "pattern": r"^.+\.py:\w+$", "description": "Your own: FILE.py:NAME."}
    entries.append({"type": "object", "properties": {"class": own}, "required": ["class"]})
    schema["properties"]["procedures"]["additionalProperties"] = {"oneOf": entries}
    # A preset may supply any of this model's priors.
    model = schema["$defs"]["AgeSexAreaModel"]
    model["required"].remove("priors")
    del schema["$defs"]["AgeSexAreaPriors"]["required"]
    model["properties"]["preset"]["type"] = ["array", "string"]
    return schema

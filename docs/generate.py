"""Writes the files that are made from the settings' models: python docs/generate.py"""

import inspect
import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from fishmse.api.schema import schema_text
from fishmse.common import priors
from fishmse.common.settings import Settings
from fishmse.execution.clusters.profile import ClusterSettings
from fishmse.models.registry import models
from fishmse.study.settings import Study

ROOT = Path(__file__).resolve().parents[1]
INTRODUCTION = """\
# Settings

Made by `docs/generate.py`. Unknown keys are errors. A range or a span of years is a list of two.
`[]` stands for an item of a list. [Procedures](procedures.md) gives each
class's parameters. `fishmse init` also writes a JSON Schema, which editors use for completion.
"""


def default(field) -> str:
    if field.is_required():
        return "required"
    value = field.default.fixed if isinstance(field.default, priors.Prior) else field.default
    if isinstance(value, BaseModel) or value in (None, [], {}):
        return ""
    return f"`{json.dumps(to_jsonable_python(value, exclude_none=True)).replace(chr(34), '')}`"


def sections(annotation, path="", only=""):
    """Each class of settings, and each of its bases, with its key and the kind that it applies to."""
    if get_origin(annotation):
        step = {dict: ".NAME", list: "[]"}.get(get_origin(annotation), "")
        for part in get_args(annotation):
            yield from sections(part, path + step, only)
    elif annotation is priors.Prior:
        yield annotation, "A prior", ""
    elif isinstance(annotation, type) and issubclass(annotation, Settings):
        if hasattr(annotation, "name"):
            only = f"`{annotation.model_fields['kind'].alias or 'kind'}: {annotation.name()}`"
        for base in reversed(annotation.__mro__[: annotation.__mro__.index(Settings)]):
            yield base, f"`{path}`" if path else "Top level", only
        for name, field in annotation.model_fields.items():
            yield from sections(field.annotation, f"{path}.{field.alias or name}".lstrip("."), only)


def settings_page() -> str:
    found = {}
    for model, key, only in (*sections(Study), *sections(ClusterSettings, "cluster.yaml")):
        keys, kinds = found.setdefault(model, ({}, {}))
        keys[key] = kinds[only] = None
    lines, every = [INTRODUCTION], {f"`class: {name}`" for name in models()}
    for model, (keys, kinds) in found.items():
        which = "" if "" in kinds or set(kinds) == every else f", for {' or '.join(kinds)}"
        rows = []
        for name, field in model.model_fields.items():
            if name in inspect.get_annotations(model) and field.description:
                key = field.alias or name
                literals = [
                    t
                    for t in (field.annotation, *get_args(field.annotation))
                    if get_origin(t) is Literal
                ]
                choices = ", ".join(f"`{c}`" for t in literals for c in get_args(t))
                meaning = field.description + (f" Values: {choices}." if choices else "")
                rows.append(f"| `{key}` | {default(field)} | {meaning} |")
        if rows:
            title = f"## {' and '.join(keys)}{which}"
            lines += [title, "", "| Key | Default | Meaning |", "|---|---|---|", *rows, ""]
    return "\n".join(lines)


def generated() -> dict[Path, str]:
    return {
        ROOT / "docs" / "reference" / "settings.md": settings_page(),
        ROOT / "config" / "study.schema.json": schema_text(),
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")

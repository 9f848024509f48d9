"""Writes the reference pages and the schema that are made from the code: python docs/generate.py"""

import inspect
import json
import textwrap
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

import fishmse
from fishmse.api import listing
from fishmse.api.schema import schema_text
from fishmse.cli import build_parser
from fishmse.common import priors
from fishmse.common.settings import Settings
from fishmse.execution.clusters.profile import ClusterSettings
from fishmse.models.registry import models
from fishmse.observation.data import NEEDS
from fishmse.report.words import raised
from fishmse.study.settings import Study

ROOT = Path(__file__).resolve().parents[1]
MADE = "<!-- Made by docs/generate.py. -->"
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


def table(*rows) -> list[str]:
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows]
    return [lines[0], "|---" * len(rows[0]) + "|", *lines[1:], ""]


def commands_page() -> str:
    lines = [
        "# Commands",
        "",
        MADE,
        "The exit status is 0 when a command is done, 2 for bad settings or data, and 1 for anything else.",
        "",
    ]
    (commands,) = (a.choices for a in build_parser()._actions if isinstance(a.choices, dict))
    for name, parser in commands.items():
        rows = []
        for action in parser._actions[1:]:  # the first is --help
            value = action.metavar or ", ".join(action.choices or ())
            words = [", ".join(action.option_strings), value or "N" * (action.nargs != 0)]
            rows.append((f"`{' '.join(filter(None, words))}`", raised(action.help or "")))
        lines += [f"## `fishmse {name}`", "", f"{raised(parser.description)}.", ""]
        lines += table(("Argument", "Meaning"), *rows)
    return "\n".join(lines)


def functions_page() -> str:
    lines = [
        "# Python functions",
        "",
        MADE,
        "These are all the public names. [Working in Python](../how-to/python.md) has examples.",
        "",
    ]
    for name in fishmse.__all__:
        public = getattr(fishmse, name)
        lines += [f"## `fishmse.{name}`", ""]
        if inspect.isfunction(public):
            signature = inspect.signature(public)
            bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
            signature = signature.replace(parameters=bare, return_annotation=signature.empty)
            lines += [
                "```python",
                textwrap.fill(f"{name}{signature}", 90, subsequent_indent="    "),
                "```",
                "",
            ]
        lines += [inspect.getdoc(public), ""]
    return "\n".join(lines)


def procedures_page() -> str:
    lines = [
        "# All procedures",
        "",
        MADE,
        "Each description is of the defaults. Every procedure also has the catches, and takes the "
        "[common options](procedures.md#options-of-every-procedure).",
        "",
    ]
    for heading, family in listing.families().items():
        rows = []
        for name, procedure in family.items():
            own = procedure.settings.model_fields.items()
            defaults = [
                f"`{key}`: {default(field)}".removesuffix(": ")
                for key, field in own
                if key not in procedure.options
            ]
            about = procedure.summary + f" {procedure.standing}." * bool(procedure.standing)
            needs = ", ".join(NEEDS[need] for need in procedure.needs)
            rows.append(
                (f"`{name}`", listing.SETS[procedure.control], needs, about, "; ".join(defaults))
            )
        lines += [
            f"## {heading}",
            "",
            *table(("Class", "Sets", "Needs", "Does", "Parameters"), *rows),
        ]
    return "\n".join(lines)


def statistics_page() -> str:
    lines = [
        "# All statistics",
        "",
        MADE,
        "[Statistics](statistics.md) gives their finer points, and says how to add your own.",
        "",
    ]
    for heading, group in listing.statistic_groups().items():
        rows = [(f"`{name}`", s.description, s.units, s.direction) for name, s in group.items()]
        lines += [f"## {heading}", "", *table(("Name", "Meaning", "Units", "Better"), *rows)]
    return "\n".join(lines)


def generated() -> dict[Path, str]:
    return {
        ROOT / "docs" / "reference" / "settings.md": settings_page(),
        ROOT / "docs" / "reference" / "commands.md": commands_page(),
        ROOT / "docs" / "reference" / "functions.md": functions_page(),
        ROOT / "docs" / "reference" / "all-procedures.md": procedures_page(),
        ROOT / "docs" / "reference" / "all-statistics.md": statistics_page(),
        ROOT / "config" / "study.schema.json": schema_text(),
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")

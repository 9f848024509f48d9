"""What a release's users rely on: its functions, flags and study keys, with their defaults.

With that release installed, `python surface.py study.schema.json > surface-VERSION.txt` records it.
Each line is a place and its facts, parted by tabs. A later release may only add to them.
"""

import argparse
import inspect
import json
import sys
from collections import defaultdict
from pathlib import Path

import fishmse
from fishmse.cli import build_parser


def functions(module):
    for name in module.__all__:
        yield module.__name__, name
        if inspect.ismodule(found := getattr(module, name)):
            yield from functions(found)
        elif inspect.isfunction(found):
            for number, one in enumerate(inspect.signature(found).parameters.values()):
                text = one.name + f"={one.default!r}" * (one.default is not one.empty)
                place = f"{number}:" * (one.kind != one.KEYWORD_ONLY)
                yield f"{module.__name__}.{name}()", place + text


def flags(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags(command)
            continue
        for flag in action.option_strings or [action.dest]:
            yield parser.prog, f"{flag}{'!' * action.required}={action.default!r}"
            yield from ((parser.prog, f"{flag} {choice}") for choice in action.choices or ())


def resolved(part, definitions):
    part = dict(part) if isinstance(part, dict) else {}
    if name := part.pop("$ref", "").rpartition("/")[2]:
        return resolved(definitions[name], definitions) | part
    return part


def keys(part, definitions, place="study"):
    if not (part := resolved(part, definitions)):
        return
    tags = part.get("if", part).get("properties", {})
    place += "".join(
        f"<{tags[t]['const']}>" for t in ("class", "kind") if "const" in tags.get(t, {})
    )
    yield from ((place, repr(choice)) for choice in part.get("enum", ()))
    for name, inner in part.get("properties", {}).items():
        yield place, name
        if isinstance(default := resolved(inner, definitions).get("default"), int | float | str):
            yield place, f"{name}={default!r}"
        # Every prior has the same keys, so those of b0 stand for all.
        if name == "b0" or not place.endswith(".priors"):
            yield from keys(inner, definitions, f"{place}.{name}")
    same = [part.get("then"), *(p for k in ("anyOf", "oneOf", "allOf") for p in part.get(k, ()))]
    for inner in same:
        yield from keys(inner, definitions, place)
    members = [part.get("items"), part.get("additionalProperties")]
    for inner in (*members, *part.get("patternProperties", {}).values()):
        yield from keys(inner, definitions, f"{place}.*")


def surface(schema_path):
    schema = json.loads(Path(schema_path).read_text())
    return {*functions(fishmse), *flags(build_parser()), *keys(schema, schema["$defs"])}


if __name__ == "__main__":
    facts = defaultdict(list)
    for place, fact in sorted(surface(sys.argv[1])):
        facts[place].append(fact)
    for place, own in facts.items():
        print(place, *own, sep="\t")

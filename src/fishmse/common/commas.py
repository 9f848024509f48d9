"""Commas inside numbers, which YAML takes for the ends of items: [1,200] is a list of two."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import nodes

from fishmse.common.errors import InputError
from fishmse.common.settings import Place

_REMEDY = "Write a number with no thousands mark and a decimal point, and a space after each comma"


def doubtful_commas(node: Any, place: Place, source: str) -> Iterator[tuple[Place, str]]:
    """A note for each list that may have one. Raises InputError where there is no doubt."""
    if isinstance(node, nodes.MappingNode):
        items = [item for pair in node.value for item in pair]
        for before, key in zip(items[1::2], items[2::2], strict=False):
            if _touch(before, key) and not _has_value(node, key):
                raise _error(source, before, key)
        for key, value in node.value:
            yield from doubtful_commas(value, (*place, key.value), source)
    elif isinstance(node, nodes.SequenceNode):
        pairs = list(itertools.pairwise(node.value))
        touching = [pair for pair in pairs if _touch(*pair)]
        some_spaced = any(b.start_mark.index - a.end_mark.index > 1 for a, b in pairs)
        for first, second in touching:
            text = f"{first.value},{second.value}"
            if re.fullmatch(r"[1-9]\d{0,2},0\d\d(\.\d+)?", text) and not _are_codes(node):
                raise _error(source, first, second)
            # In a grid of procedures a list may be of any length, so nothing else would catch it.
            like_one = re.fullmatch(r"[1-9]\d?,\d{3}|[01],\d+[1-9]|0,0\d+", text)
            if some_spaced or (like_one and place[:1] == ("procedures",) and len(pairs) < 3):
                where = ".".join(map(str, place))
                yield place, f"{where}: the comma in {text} makes two values of it. {_REMEDY}"
                break
        for number, item in enumerate(node.value):
            yield from doubtful_commas(item, (*place, number), source)


def _touch(first: Any, second: Any) -> bool:
    """Are they runs of digits with only a comma between them?"""
    return (
        all(isinstance(one, nodes.ScalarNode) and not one.style for one in (first, second))
        and second.start_mark.index - first.end_mark.index == 1
        and bool(re.fullmatch(r"-?\d{1,3},\d+(\.\d+)?", f"{first.value},{second.value}"))
    )


def _has_value(mapping: Any, key: Any) -> bool:
    return any(one is key and value.value != "" for one, value in mapping.value)


def _are_codes(sequence: Any) -> bool:
    """Such as the areas [101,021,034], which all have three digits and are no round number."""
    return all(re.fullmatch(r"(?!000)\d{3}", str(item.value)) for item in sequence.value)


def _error(source: str, first: Any, second: Any) -> InputError:
    return InputError(
        f"{source}, line {first.start_mark.line + 1}: the comma in {first.value},{second.value} "
        f"makes two values of it. {_REMEDY}"
    )

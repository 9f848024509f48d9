"""A YAML file's values, with the line that each came from, and overrides of them."""

import copy
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from ruamel.yaml import YAML, events, nodes
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from fishmse.common import limits
from fishmse.common.commas import doubtful_commas
from fishmse.common.errors import InputError
from fishmse.common.settings import Place, SettingError
from fishmse.common.text import decode, is_code_page, read_bytes

MERGE = "tag:yaml.org,2002:merge"


@dataclass(frozen=True)
class Document:
    """`origins` says, for the places that it knows, where the user wrote the value."""

    values: dict[str, Any]
    source: str
    origins: dict[Place, str] = field(default_factory=dict)
    notes: dict[Place, str] = field(default_factory=dict)  # on how values were written

    @classmethod
    def read(cls, path: Path) -> "Document":
        content = read_bytes(path, limits.STUDY_BYTES)
        text = unicodedata.normalize("NFC", decode(content, path))
        if is_code_page(content):
            # Western names have an accent here and there. Whole words of them are another script.
            for number, line in enumerate(text.splitlines(), start=1):
                if re.search(r"[^\x00-\x7f]{3}|\ufffd", line.partition("#")[0]):
                    raise InputError(
                        f"{path}, line {number}: its encoding is unclear; save it as UTF-8"
                    )
        lines: dict[Place, int] = {}
        notes: dict[Place, str] = {}
        values = parse_yaml(text, str(path), lines, notes)
        if not isinstance(values, dict):
            raise InputError(f"{path}: should hold settings, as lines of 'key: value'")
        return cls(values, str(path), {at: f"{path}, line {n}" for at, n in lines.items()}, notes)

    def override(self, settings: Mapping[str, Any], origin: str) -> "Document":
        """A copy in which the value at each dotted key is replaced."""
        values, origins = copy.deepcopy(self.values), dict(self.origins)
        notes = self.notes
        for key, value in settings.items():
            place = _assign(values, key, plain(value), origin)
            origins = {at: text for at, text in origins.items() if at[: len(place)] != place}
            origins[place] = origin
            notes = {at: text for at, text in notes.items() if at[: len(place)] != place}
        return replace(self, values=values, origins=origins, notes=notes)

    def describe(self, place: Place, message: str) -> str:
        known = (place[:n] for n in range(len(place), 0, -1) if place[:n] in self.origins)
        origin = self.origins.get(next(known, ()), self.source)
        return ": ".join(filter(None, [origin, ".".join(map(str, place)), message]))

    @contextmanager
    def errors(self, *section: str | int) -> Iterator[None]:
        """Turns errors in the settings below `section` into an InputError naming their places."""
        try:
            yield
        except SettingError as error:
            raise InputError(self.describe((*section, *error.place), str(error))) from None
        except ValidationError as error:
            messages = list(dict.fromkeys(self._explain(section, e) for e in error.errors()))
            more = [f"... and {len(messages) - 5} more"] if len(messages) > 5 else []
            raise InputError("\n".join(messages[:5] + more)) from None

    def _explain(self, section: Place, error: Any) -> str:
        # Pydantic's location also holds the tags of unions, which the user never wrote.
        place: list[str | int] = []
        value: Any = self.values
        for part in (*section, *error["loc"]):
            inside = dict(enumerate(value)) if isinstance(value, list) else value
            if isinstance(inside, dict) and part in inside:
                place.append(part)
                value = inside[part]
        cause = error.get("ctx", {}).get("error")
        if error["type"] == "missing":
            last = error["loc"][-1]
            if isinstance(last, int):
                return self.describe(tuple(place), "has too few values")
            return self.describe((*place, last), "is required")
        if error["type"].startswith("union_tag"):
            key, known = (
                error["ctx"]["discriminator"].split("'")[-2],
                error["ctx"].get("expected_tags"),
            )
            return self.describe(
                (*place, key), f"should be one of {known}" if known else "is required"
            )
        if isinstance(cause, Exception):
            return self.describe((*place, *getattr(cause, "place", ())), str(cause))
        message = re.sub(r"^Input | or instance of \w+| after validation", "", error["msg"])
        if not isinstance(error["input"], dict | list | tuple):
            message += f", not {'empty' if error['input'] is None else repr(error['input'])[:60]}"
        return self.describe(tuple(place), message)


def parse_assignments(assignments: list[str]) -> dict[str, Any]:
    """The overrides that `--set KEY=VALUE` arguments stand for. A value is read as YAML."""
    settings = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: should be KEY=VALUE, such as replicates=100")
        settings[key.strip()] = parse_yaml(text, f"--set {key}", {})
    return settings


def parse_yaml(
    text: str, source: str, lines: dict[Place, int], notes: dict[Place, str] | None = None
) -> Any:
    """Reads YAML 1.2, in which 1e6 is a number and NO is a name. Fills `lines` and `notes`."""
    text = re.sub(r"(?m)^%YAML .*", "", text)
    # Spaces that are not the ASCII one arrive with text pasted from a page or a PDF.
    text = re.sub("[\u00a0\u202f\u2009]", " ", text)
    try:
        _check_size(text, source)
        yaml = YAML(typ="safe", pure=True)
        root = yaml.compose(text)
        values = None if root is None else _build(root, (), yaml, lines, source)
        (notes if notes is not None else {}).update(doubtful_commas(root, (), source))
        return values
    except MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " (indent with spaces, not tabs)" if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{source}{line}: not valid YAML: {error.problem}{hint}") from None
    except (YAMLError, ValueError) as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None


def _check_size(text: str, source: str) -> None:
    """Measures the document as it would be with its aliases expanded, without building it."""
    anchored: dict[str, tuple[int, int]] = {}  # values and depth under each anchor
    opened: list[list[Any]] = []  # anchor, values before it, and deepest level within it
    count = 0
    for event in YAML(typ="safe", pure=True).parse(text):
        where = f"{source}, line {event.start_mark.line + 1}"
        depth = len(opened)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in anchored:
                raise InputError(f"{where}: *{event.anchor} is not a complete, earlier value")
            count += anchored[event.anchor][0]
            depth += anchored[event.anchor][1]
        elif isinstance(event, events.ScalarEvent):
            count += 1
            anchored[event.anchor] = (1, 0)
        elif isinstance(event, events.CollectionStartEvent):
            anchored.pop(event.anchor, None)
            opened.append([event.anchor, count, 0])
            count, depth = count + 1, depth + 1
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before, depth = opened.pop()
            anchored[anchor] = (count - before, depth - len(opened))
        if opened:
            opened[-1][2] = max(opened[-1][2], depth)
        if depth > limits.YAML_DEPTH:
            raise InputError(f"{where}: nested deeper than the limit of {limits.YAML_DEPTH} levels")
        if count > limits.YAML_VALUES:
            raise InputError(
                f"{where}: more than the limit of {limits.YAML_VALUES:,} values, counting aliases"
            )


def _build(node: Any, place: Place, yaml: YAML, lines: dict[Place, int], source: str) -> Any:
    if isinstance(node, nodes.SequenceNode):
        lines.update({(*place, i): item.start_mark.line + 1 for i, item in enumerate(node.value)})
        return [_build(item, (*place, i), yaml, lines, source) for i, item in enumerate(node.value)]
    if isinstance(node, nodes.ScalarNode):
        kind = str(node.tag).rpartition(":")[2]
        # A name such as 007 keeps its zeros; where a number is wanted, it still reads as one.
        if kind in ("timestamp", "value") or (kind == "int" and re.fullmatch(r"0\d+", node.value)):
            return node.value
        return yaml.constructor.construct_object(node)
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key, value in node.value:
        where = f"{source}, line {key.start_mark.line + 1}"
        if not isinstance(key, nodes.ScalarNode):
            raise InputError(f"{where}: a key should be a plain name")
        if str(key.tag) == MERGE:
            for part in reversed(value.value if isinstance(value, nodes.SequenceNode) else [value]):
                if not isinstance(part, nodes.MappingNode):
                    raise InputError(f"{where}: only mappings can be merged with <<")
                merged |= _build(part, place, yaml, lines, source)
        elif key.value in own:
            raise InputError(f"{where}: '{key.value}' is given twice")
        else:
            lines[(*place, key.value)] = key.start_mark.line + 1
            own[key.value] = _build(value, (*place, key.value), yaml, lines, source)
    return merged | own


def plain(value: Any) -> Any:
    """A value from Python as YAML would have given it."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _assign(values: dict[str, Any], key: str, value: Any, origin: str) -> Place:
    place: list[str | int] = []
    inside: Any = values
    parts = key.split(".")
    while True:
        step: str | int
        if isinstance(inside, list) and parts[0].isdecimal() and int(parts[0]) < len(inside):
            step, parts = int(parts[0]), parts[1:]
        elif isinstance(inside, dict):
            # A name may itself hold a dot.
            length = next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in inside), 1)
            step, parts = ".".join(parts[:length]), parts[length:]
            if parts and inside.get(step) is None:
                inside[step] = {}
        else:
            raise InputError(f"{origin}: {key}: {'.'.join(map(str, place))} has no '{parts[0]}'")
        place.append(step)
        if not parts:
            inside[step] = value
            return tuple(place)
        inside = inside[step]

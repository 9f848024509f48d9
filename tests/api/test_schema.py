"""The JSON Schema that editors are given."""

import json

import jsonschema
import pytest
from support import ROOT

from fishmse.api.schema import study_schema
from fishmse.common.document import Document
from fishmse.study.procedure_registry import built_in

SCHEMA = json.loads((ROOT / "config" / "study.schema.json").read_text())
ENTRY = SCHEMA["properties"]["procedures"]["additionalProperties"]
# Editors that know only the older draft must reach the same verdicts.
drafts = pytest.mark.parametrize(
    "draft", [jsonschema.Draft7Validator, jsonschema.Draft202012Validator]
)


def read(name):
    return Document.read(ROOT / "config" / name).values


@drafts
def test_every_study_in_config_is_valid(draft):
    draft.check_schema(SCHEMA)
    names = [str(p.relative_to(ROOT / "config")) for p in (ROOT / "config").rglob("*.yaml")]
    for name in names:
        draft(SCHEMA).validate(read(name))
    assert "example.yaml" in names


@drafts
@pytest.mark.parametrize(
    ("entry", "valid"),
    [
        ({"class": "ramp_f", "frequency": [1, 2], "cap": [1, 2], "max_rise": None}, True),
        ({"class": "mine.py:rule", "anything": 1, "lag": 1}, True),
        ({"class": "ramp_f", "frequncy": 2}, False),
        ({"class": "ramp_f", "frequency_": 2}, False),
        ({"class": "ramp_f", "frequency": 0}, False),
        ({"class": "ramp_f", "indicator": "mL"}, False),
        ({"class": "ramp_f", "stage_cut": [0.1, 2]}, False),
        ({"class": "ramp_catch", "cap_basis": "spr40"}, False),
        ({"class": "rmap_f"}, False),
        ({"frequency": 2}, False),
    ],
)
def test_entries_are_judged_by_their_class(draft, entry, valid):
    assert draft(SCHEMA).is_valid(read("example.yaml") | {"procedures": {"mp": entry}}) == valid


@drafts
def test_a_misspelt_key_is_refused_in_any_section(draft):
    study = read("example.yaml")
    assert not draft(SCHEMA).is_valid(study | {"replicate": 5})
    for sampling, valid in (({"fish": 5}, True), ({"fsih": 5}, False)):
        model = study["model"] | {"sampling": sampling}
        assert draft(SCHEMA).is_valid(study | {"model": model}) == valid


def test_every_parameter_is_offered_with_its_own_default():
    assert study_schema() == SCHEMA
    choices = {c["properties"]["class"].get("const"): c["properties"] for c in ENTRY["oneOf"]}
    for name, procedure in built_in().items():
        offered = ENTRY["properties"] | choices[name]
        fields = procedure.settings.model_json_schema()["properties"]
        assert set(offered) == {"class", *fields}
        for key, field in fields.items():
            given = SCHEMA["$defs"].get(offered[key].get("$ref", "").split("/")[-1], offered[key])
            assert given.get("default") == field.get("default"), (name, key)

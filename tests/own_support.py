"""Writing users' own procedures, for tests."""

import textwrap

from runs import assert_same_bits, edit

from fishmse.study.entries import parse_entry

HEAD = "import numpy as np\nimport fishmse\n"
SCALED = """
import helper

@fishmse.procedure("catch")
def scaled(data, share=1.0):
    from tools.deep import inner
    return share * helper.LEVEL * inner.one()

@fishmse.procedure("effort")
def other(data):
    return 0.5
"""
ENTRIES = """procedures:
  mine: {class: mine.py:scaled, share: [0.5, 1]}
  other: {class: mine.py:other}
"""


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def add_own(study):
    """A constant catch of share × 200,000 t, from a module and a package beside the study."""
    files = {
        "mine.py": HEAD + SCALED,
        "helper.py": "LEVEL = 2e5\n",
        "tools/deep/inner.py": "from .. import unit\n\ndef one():\n    return unit.ONE\n",
        "tools/unit.py": "ONE = 1\n",
    }
    write(study.parent, files)
    edit(study, "procedures:\n", ENTRIES + "  twin: {class: constant_catch, catch: [1e5, 2e5]}\n")


def assert_like_its_twin(results):
    mine, twin = (results.isel(mp=results.entry == name) for name in ("mine", "twin"))
    assert_same_bits(mine, twin.assign_coords(mp=mine.mp.values))


def own(folder, body, parameters="", declared='"catch", needs="indices"', **given):
    text = f"{HEAD}@fishmse.procedure({declared})\ndef rule(data, {parameters}):\n"
    write(folder, {"mine.py": text + textwrap.indent(body, "    ") + "\n"})
    return parse_entry("mine", {"class": "mine.py:rule", **given}, folder)

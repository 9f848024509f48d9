"""Whatever a release offered its users is still there, with the same defaults."""

import runpy

from support import ROOT

FORMATS = ROOT / "tests" / "formats"
# docs/how-to/upgrading.md explains each.
CHANGED = {
    ("study.model<age_sex_area>.fleet", "allocation='proportional'"),
    ("study.report", "leaders=5"),
}


def test_the_functions_flags_and_study_keys_of_release_0_1_remain():
    now = runpy.run_path(FORMATS / "surface.py")["surface"](ROOT / "config" / "study.schema.json")
    lines = (line.split("\t") for line in (FORMATS / "surface-0.1.txt").read_text().splitlines())
    then = {(place, fact) for place, *facts in lines for fact in facts}
    assert then - now == CHANGED

"""Each tutorial can be followed to the letter, and shows what then happens."""

import re
import runpy

import pytest
from support import DOCS


def words(text):
    """Times, job numbers and the last digits of results differ between machines.

    On another kind of CPU a fit takes another random path. Another parameter may then have the
    highest R-hat, and MPs that are nearly tied may change places in the shortlist.
    """
    text, fits = re.subn(r"(R-hat [\d.]+) \(\S+\)", r"\1", text)
    text = re.sub(r"^(SQ|[A-H]) {2}.*\n", "", text, flags=re.M) if fits else text
    return re.sub(r"[\d,.]*\d", "0", text).split()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        pytest.param("assessment", marks=pytest.mark.browser),
        "fit",
        pytest.param("cluster", marks=pytest.mark.slurm),
    ],
)
def test_a_tutorial_is_true(name, tmp_path):
    page, follow = (
        DOCS / "tutorials" / f"{name}.md",
        runpy.run_path(DOCS / "tutorials.py")["follow"],
    )
    (images := tmp_path / "images").mkdir()
    (folder := tmp_path / "reader").mkdir()
    assert words(follow(page, folder, images)) == words(page.read_text()), "run docs/tutorials.py"
    assert {p.name for p in images.iterdir()} == {p.name for p in page.parent.glob(f"{name}-*")}

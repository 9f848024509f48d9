"""A user's source that runs is in the key, or is refused by name."""

import sys
import tempfile
from importlib.machinery import EXTENSION_SUFFIXES

import pytest
from own_support import write

from fishmse.common import resources
from fishmse.common.errors import InputError
from fishmse.common.usercode import Code, modules


def code(folder, text):
    write(folder, {"mine.py": text})
    return Code.read(f"{folder}/mine.py:VALUE")


@pytest.fixture
def library(tmp_path, monkeypatch):
    """A folder in PYTHONPATH, with the module `shares`."""
    write(tmp_path / "lib", {"shares.py": "SHARE = 0.5\n"})
    monkeypatch.syspath_prepend(tmp_path / "lib")
    yield tmp_path / "lib"
    sys.modules.pop("shares", None)


@pytest.mark.parametrize(
    "text",
    [
        "import importlib\nVALUE = importlib.import_module('shares').SHARE",
        "from importlib import import_module\nVALUE = import_module('shares').SHARE",
        "VALUE = __import__('shares').SHARE",
    ],
)
@pytest.mark.parametrize("place", ["lib", "lib/site-packages"])
def test_a_module_that_is_named_is_followed(tmp_path, monkeypatch, text, place):
    """Lying beside installed packages does not make it one."""
    write(tmp_path / place, {"other-1.dist-info/RECORD": "other.py,,\n"})
    monkeypatch.syspath_prepend(tmp_path / place)
    found = {}
    for share in (0.5, 0.95):
        write(tmp_path / place, {"shares.py": f"SHARE = {share}\n"})
        one = code(tmp_path, text)
        found[one.digest()] = one.load()
    assert list(found.values()) == [0.5, 0.95]


@pytest.mark.parametrize(
    "text",
    [
        "import importlib; importlib.import_module('sha' + 'res')",
        "import importlib.util as u; s = u.spec_from_file_location('x', FILE); "
        "s.loader.exec_module(u.module_from_spec(s))",
        "import runpy; runpy.run_path(FILE)",
        "import pathlib; exec(pathlib.Path(FILE).read_text())",
        "import compiled",
        "import __main__",
    ],
)
def test_any_other_way_to_run_source_is_refused(tmp_path, library, text):
    write(library, {"compiled/__init__.py": "", f"compiled/fast{EXTENSION_SUFFIXES[0]}": ""})
    __import__("shares")  # as in a notebook, where it has been imported already
    with pytest.raises(InputError, match=r"(?s)line 2.*an edit to \S+ would go unnoticed"):
        code(tmp_path, f"FILE = {str(library / 'shares.py')!r}\n{text}").load()


def test_installed_modules_are_imported_in_any_way_and_not_copied(tmp_path, library):
    write(library, {"shares-1.dist-info/RECORD": "shares.py,,\n"})
    modules._recorded.cache_clear()
    one = code(
        tmp_path,
        "import importlib.metadata, os.path, sys\n"
        "VALUE = [importlib.import_module(n).__name__ for n in ('shares', 'scipy.special', 'wave')]"
        "\nassert importlib.metadata.version('numpy')",
    )
    assert one.load() == ["shares", "scipy.special", "wave"] and list(one.texts) == ["mine"]


def test_a_users_description_is_code(tmp_path):
    one, two = (code(tmp_path, f"VALUE = dict(description='{text}')").digest() for text in "ab")
    assert one != two


def test_numbas_cache_follows_an_edit_to_a_callee(tmp_path, monkeypatch):
    monkeypatch.setenv("FISHMSE_CACHE", str(tmp_path / "cache"))
    text = (
        "import numba\nfrom gain import gain\n@numba.njit(cache=True)\ndef VALUE(): return gain()"
    )
    code(tmp_path, text)
    for gain in (0.5, 0.7):
        write(tmp_path, {"gain.py": f"import numba\n@numba.njit\ndef gain(): return {gain}"})
        assert Code.read(f"{tmp_path}/mine.py:VALUE").load()() == gain
    assert len(list(tmp_path.glob("cache/users/*/mine/*.nbi"))) == 2


def test_a_read_only_cache_has_one_stand_in(tmp_path, monkeypatch):
    write(tmp_path, {"file": ""})
    monkeypatch.setenv("FISHMSE_CACHE", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(resources, "_stand_in", resources._stand_in.__wrapped__)
    first = resources.writable_cache("kernels", "a")
    assert resources.writable_cache("kernels", "b").parent == first.parent
    first.parents[1].chmod(0o777)
    assert resources.writable_cache("kernels", "a") != first

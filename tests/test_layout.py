"""The rules of the layout that `lint-imports` cannot hold."""

import subprocess
import sys

import pytest
from support import ROOT

import fishmse
from fishmse.common.resources import PACKAGE

# It imports every module first, in an order of its own: any that shared a name with a public
# function would then hide it.
IN_ANY_ORDER = """
import importlib, pkgutil, random, sys, types
import fishmse
random.seed(int(sys.argv[1]))
names = [m.name for m in pkgutil.walk_packages(fishmse.__path__, "fishmse.")]
names.remove("fishmse.__main__")
for name in random.sample([*names, *fishmse.__all__], len(names) + len(fishmse.__all__)):
    importlib.import_module(name) if "." in name else getattr(fishmse, name)
print(*(n for n in fishmse.__all__ if isinstance(getattr(fishmse, n), types.ModuleType)))
"""


def folders(top):
    return [path for path in top.rglob("*") if path.is_dir() and path.name != "__pycache__"]


def test_no_folder_holds_more_than_twenty_files():
    for folder in [PACKAGE, ROOT / "tests", *folders(PACKAGE), *folders(ROOT / "tests")]:
        assert sum(path.is_file() for path in folder.iterdir()) <= 20, folder


def test_no_module_has_the_name_of_a_public_function():
    assert {path.stem for path in PACKAGE.iterdir()} & set(fishmse.__all__) == {"stability"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_public_names_survive_any_order_of_import(seed):
    modules = subprocess.check_output([sys.executable, "-c", IN_ANY_ORDER, str(seed)], text=True)
    assert modules.split() == ["stability"]

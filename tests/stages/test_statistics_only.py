"""A study that keeps no trajectories gives what one that keeps them does."""

import pytest
import xarray as xr
from own_support import add_own
from runs import assert_same_bits, commits, cube, edit, run_here

import fishmse
from fishmse import FishmseError
from fishmse.stages import stores

LEAN = {"keep_trajectories": False}


@pytest.mark.slow
def test_everything_is_the_same_without_them(finished, tmp_path):
    study, kept = finished
    lean = tmp_path / "lean"
    assert "evaluate" not in run_here(study, lean, overrides=LEAN, until=None)
    assert not commits(lean, "evaluate") and fishmse.status(lean).cube == "current"
    assert not fishmse.status(lean, verify=True).damaged
    assert_same_bits(cube(lean), cube(kept))
    labels = cube(kept).mp.values[[7, 0, 11, 2]].tolist()
    xr.testing.assert_identical(*(fishmse.open_trajectories(out, labels) for out in (lean, kept)))
    picture = "figures/ribbons.png"
    assert (lean / picture).read_bytes() == (kept / picture).read_bytes()

    assert run_here(study, lean) == {"evaluate": 6}  # asked for after all
    xr.testing.assert_identical(*(fishmse.open_trajectories(out, labels) for out in (lean, kept)))


@pytest.mark.slow
def test_a_reader_says_so_if_they_can_no_longer_be_made(study, tmp_path, monkeypatch):
    add_own(study)
    run_here(study, out := tmp_path / "out", overrides=LEAN | {"replicates": 3})
    label = next(label for label in cube(out).mp.values if label.startswith("mine"))
    before = fishmse.open_trajectories(out, label)

    edit(study, "years: 8", "years: 9")  # the run's own settings and procedures are used
    edit(study.parent / "helper.py", "2e5", "3e5")
    xr.testing.assert_identical(fishmse.open_trajectories(out, label), before)
    edit(study, "years: 9", "years: 8")
    edit(study.parent / "helper.py", "3e5", "2e5")

    with monkeypatch.context() as patch:
        patch.setattr(stores, "code_digests", lambda *roots, **_: {"fishmse.loop": "another"})
        with pytest.raises(FishmseError, match="cannot be computed again"):
            fishmse.open_trajectories(out, label)
    edit(next(study.parent.glob("**/*catches.csv")), "1990,", "1990, ")
    with pytest.raises(FishmseError, match="cannot be computed again"):
        fishmse.open_trajectories(out, label)
    assert fishmse.open_results(out).mean_catch.notnull().all()


def test_check_suggests_it_for_a_large_study_alone(study):
    assert "keep_trajectories" not in fishmse.check(study)
    grid = {"replicates": 100_000, "years": 100}
    assert "keep_trajectories: false" in fishmse.check(study, overrides=grid)
    assert "keep_trajectories" not in fishmse.check(study, overrides=grid | LEAN)


def test_check_gives_the_peak_and_what_is_left(study):
    large = {"replicates": 10_000, "procedures.rule.f": [n / 100 for n in range(1, 50)]}
    assert "falls to about" in fishmse.check(study, overrides=large | LEAN)
    assert "falls to about" not in fishmse.check(study, overrides=large)

"""A study whose report has two weighted scenarios, a tuned MP and awkward names."""

import numpy as np

from fishmse.report import source

# Names that would be markup, a formula, or mathematics if they did not stay text.
ENTRY, SCENARIO = "=1+1 </script><img src=x onerror=alert(1)> $x_{$", "@<b>over</b>"
OVERRIDES = {
    "procedures.odd": {"class": "constant_catch"},
    "scenarios": {"base": {"weight": 3}, SCENARIO: {"set": {"model.future.overcatch": 1.3}}},
    "tuning": {
        "replicates": 20,
        "entries": {
            "odd": {
                "parameter": "catch",
                "range": [1e5, 9e5],
                "statistic": "kobe_green",
                "target": 0.8,
            }
        },
    },
    "indicators.stability": {},
    "report": {
        "show": [ENTRY],
        "objectives": {"kobe_green": {"min": 0.7}},
        "title": "<i>T</i>",
    },
}


def as_grid(monkeypatch):
    """Makes the replicates of any results stand for six runs, with two factors."""
    opened = source.with_yearly

    def with_runs(cube):
        number = np.arange(cube.sizes["replicate"])
        levels = {
            "M": np.array(["low", "mid", "<high>"])[number % 3],
            "h": np.array(["a", "b"])[number % 2],
        }
        return opened(cube).assign_coords({n: ("replicate", v) for n, v in levels.items()})

    monkeypatch.setattr(source, "with_yearly", with_runs)

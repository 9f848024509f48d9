"""Named sets of settings for the age, sex and area model, after Basson and Dowling (2008).

docs/explanation/age-sex-area.md says which values are theirs and which are our choices.
"""

import itertools
from typing import Any

from fishmse.common.settings import SettingError, require_known


def _uniform(low: float, high: float) -> dict[str, list[float]]:
    return {"uniform": [low, high]}


def _annual(
    mortality: float, k: float, maturity: int, capture: int, dome: tuple[int, int]
) -> dict[str, Any]:
    priors = {
        "steepness": 0.9,
        "recruit_sd": _uniform(0.2, 0.4),
        "mortality": mortality,
        "growth_linf": 300,
        "growth_k": k,
        "growth_t0": -0.5,
        "maturity_age": maturity,
        "capture_age": capture,
        "dome_plateau": dome[0],
        "dome_decline": dome[1],
    }
    return {"priors": priors, "sampling": {}}


def _growth(female: tuple[float, ...], male: tuple[float, ...]) -> dict[str, Any]:
    names = ("growth_linf", "growth_k", "growth_t0")
    return {
        "priors": {n: {"female": f, "male": m} for n, f, m in zip(names, female, male, strict=True)}
    }


def _noise(code: tuple[str, ...]) -> dict[str, Any]:
    ranges = {
        "composition_precision": {"L": (1, 2), "H": (0.05, 0.15)},
        "cpue_sd": {"L": (0.1, 0.2), "H": (0.4, 0.5)},
        "sample_fraction": {"L": (0.5, 0.7), "H": (0.05, 0.15)},
    }
    return {
        "priors": {n: _uniform(*ranges[n][level]) for n, level in zip(ranges, code, strict=True)}
    }


_YOUNG_DRAKE = _growth((296.51, 0.0815, -3.0148), (236.9, 0.1096, -3.0118))
_SWORDFISH = {"recruit_sd": 0.2, "capture_age": 3, "catch_sd": 0.05, "cpue_sd": 0.1}

PRESETS: dict[str, dict[str, Any]] = {
    "long_lived": _annual(0.1, 0.2, 6, 6, (4, 5)),
    "short_lived": _annual(0.4, 0.6, 3, 2, (2, 2)),
    "correlated": {
        "priors": _annual(0.2, 0.2, 6, 6, (4, 5))["priors"] | {"steepness": _uniform(0.3, 0.95)},
        "jitter": {"variance": 0.3, "correlation": 0.8, "ages": "survival"},
        "sampling": {},
    },
    "high_recruitment_noise": {"priors": {"recruit_sd": _uniform(0.6, 0.8)}},
    **{"".join(code): _noise(code) for code in itertools.product("LH", repeat=3)},
    "dimorphic_swordfish": {
        "step": "quarter",
        "sexes": 2,
        "regions": ["all"],
        "maturity": "length",
        "selectivity": "length",
        "priors": _SWORDFISH
        | _YOUNG_DRAKE["priors"]
        | {"steepness": 0.6, "mortality": 0.25, "maturity_age": 5, "capture_length": 120},
        "sampling": {"cpue": "fished_regions", "big_length": 170},
    },
    "young_drake": _YOUNG_DRAKE,
    "berkeley_houde": _growth((340.04, 0.09465, -2.5912), (217.36, 0.1948, -2.0444)),
    "montiel": _growth((282, 0.2925, 0.11), (250, 0.3216, -0.75)),
    "ehrhardt": _growth((364.69, 0.0262, -0.556), (189.58, 0.0105, -0.41)),
    "divergent": _growth((350, 0.1, -2), (200, 0.2, -2)),
    "parallel": _growth((350, 0.2, -1.5), (200, 0.2, -1)),
    "intersecting": _growth((350, 0.15, 0), (200, 0.3, -1.5)),
    "poor_sampling": {"priors": {"sample_fraction": 0.02}},
    "very_poor_sampling": {"sampling": {"fish": 100}},
    "spatial_swordfish": {
        "step": "quarter",
        "regions": ["inshore", "middle", "outer", "offshore"],
        "selectivity": "ramp",
        "priors": _SWORDFISH
        | {name: by_sex["female"] for name, by_sex in _YOUNG_DRAKE["priors"].items()}
        | {
            "steepness": 0.65,
            "mortality": 0.2,
            "maturity_age": 9,
            "ramp_start": 2.75,
            "ramp_end": 6,
        }
        | {"habitat": [0.6, 0.2, 0.15, 0.05], "resident_share": 0.9, "sample_fraction": 0.7},
        "fleet": {"allocation": "move_on", "rate": "summed"},
        "sampling": {"cpue": "fished_regions"},
    },
    "gradual": {"fleet": {"allocation": "move_on", "move": 0.7, "share": 0.25, "cease": 0.5}},
    "stronger": {"fleet": {"allocation": "move_on", "move": 0.5, "share": 0.9, "cease": 0.3}},
}


def apply(given: dict[str, Any]) -> dict[str, Any]:
    """The presets that `given` names, in order, and then `given`. Sections merge key by key."""
    names = given.get("preset") or []
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise SettingError("should be a name or a list of names", "preset")
    require_known(names, list(PRESETS), "preset", "preset")
    merged: dict[str, Any] = {}
    for layer in (*(PRESETS[name] for name in names), given):
        for key, value in layer.items():
            both = isinstance(value, dict) and isinstance(merged.get(key), dict)
            merged[key] = merged[key] | value if both else value
    return merged | {"preset": names}

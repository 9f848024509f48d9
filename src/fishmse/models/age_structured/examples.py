"""Small stocks of this model, on which the laws that every model obeys are tested."""

from typing import Any

_LIFE = {
    "mortality": 0.4,
    "steepness": {"uniform": [0.7, 0.9]},
    "growth_linf": 100,
    "growth_k": 0.3,
    "maturity_length": 55,
}

EXAMPLES: dict[str, dict[str, Any]] = {
    "one_fleet": {"class": "age_structured", "priors": _LIFE | {"capture_length": 50}},
    "two_fleets": {
        "class": "age_structured",
        "gears": ["net", "line"],
        "recruitment_curve": "ricker",
        "priors": _LIFE | {"capture_length": {"net": 35, "line": 60}, "escape_length": {"net": 75}},
    },
}

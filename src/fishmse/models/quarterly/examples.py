"""Small stocks, on which the laws of every model are tested."""

from typing import Any

_PRIORS = {
    "steepness": {"uniform": [0.6, 0.9]},
    "weight_a": 1.5e-5,
    "weight_b": 3,
    "maturity_length": 35,
    "maturity_width": 6,
    "mortality": {"uniform": [0.4, 0.6]},
    "growth_linf": 70,
    "movement": 0.2,
    "selectivity": {
        "line": [0, 0.3, 1],
        "net": [0.2, 1, 0.5],
        "seine": [0, 1, 1],
        "trap": [0, 0, 1],
    },
}
_STOCK = {
    "gears": ["line", "net", "seine", "trap"],
    "deviation_years": [1, 1],
    "bins": {"start": 10, "width": 6, "count": 12},
    "selectivity_knots": [20, 35, 55],
    "movement_pairs": ["north-south", "south-east"],
    "main_fisheries": ["north-line", "south-net", "east-seine"],
}
_SIZE = {
    "recruit_share": [0.4, 0.3, 0.1, 0.2],
    "recruit_length": 15,
    "recruit_length_sd": 2,
    "growth_k": 0.4,
    "growth_sd": 2,
    "growth_cv": 0.2,
}
_AGE = {
    "spawner_share": [0.5, 0.3, 0.2],
    "growth_k1": 0.6,
    "growth_k2": 0.3,
    "growth_switch_age": 1,
    "growth_switch_rate": 5,
    "growth_cv": 0.1,
}

EXAMPLES: dict[str, dict[str, Any]] = {
    "size": {
        "class": "size",
        "regions": ["north", "south", "east", "west"],
        **_STOCK,
        "priors": _PRIORS | _SIZE,
        "sampling": {"fish": 200},
    },
    "age": {
        "class": "age",
        "regions": ["north", "south", "east"],
        **_STOCK,
        "ages": 16,
        "priors": _PRIORS | _AGE,
    },
}

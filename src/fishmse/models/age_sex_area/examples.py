"""Small stocks, on which the laws of every model are tested."""

from typing import Any

_STOCK = {"class": "age_sex_area", "preset": "short_lived", "max_age": 10, "sampling": None}
_AREAS = {"habitat": [0.2, 0.5, 0.3], "resident_share": 0.5}

EXAMPLES: dict[str, dict[str, Any]] = {
    "one_area": _STOCK | {"sampling": {"bin_width": 10, "fish": 200}},
    "areas_sexes_and_quarters": _STOCK
    | {
        "regions": ["a", "b", "c"],
        "sexes": 2,
        "step": "quarter",
        "priors": _AREAS | {"growth_linf": {"female": 300, "male": 220}},
    },
}

"""The operating models that a study can name.

Another package adds one with an entry point in the group `fishmse.models`. Models are imported by
name, so that an edit to one makes no other's results stale.
"""

import functools
import pkgutil
from importlib.metadata import entry_points

from fishmse.models import criteria as shared
from fishmse.models.settings import ModelSettings

BUILT_IN = (
    "fishmse.models.quarterly.settings:SizeModel",
    "fishmse.models.quarterly.settings:AgeModel",
    "fishmse.models.age_sex_area.settings:AgeSexAreaModel",
    "fishmse.models.age_structured.settings:AgeStructuredModel",
)


@functools.cache
def models() -> dict[str, type[ModelSettings]]:
    """The class of each one's settings, by its name."""
    added = sorted(point.value for point in entry_points(group="fishmse.models"))
    found: dict[str, type[ModelSettings]] = {}
    for place in (*BUILT_IN, *added):
        model = pkgutil.resolve_name(place)
        if found.setdefault(model.name(), model) is not model:
            raise ImportError(f"{place}: there is already a model named {model.name()}")
    return found


def criteria() -> tuple[type[shared.Criterion], ...]:
    own = (criterion for model in models().values() for criterion in model.criteria)
    return tuple(dict.fromkeys([*shared.SHARED, *own]))

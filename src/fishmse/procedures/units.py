"""Parameters that carry the units of a stock's tonnages or of its index say so in their type."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, get_args

from fishmse.common.settings import NonNegative, Positive, Settings
from fishmse.models.base import Control
from fishmse.procedures.base import Procedure


@dataclass(frozen=True)
class Unit:
    """Exponents: a harvest rate, in tonnes for each unit of the index, is (1, -1)."""

    tonnes: int = 0
    index: int = 0


Tonnes = Annotated[NonNegative, Unit(tonnes=1)]
PositiveTonnes = Annotated[Positive, Unit(tonnes=1)]
IndexLevel = Annotated[Positive, Unit(index=1)]
TonnesPerIndex = Annotated[NonNegative, Unit(tonnes=1, index=-1)]
PerIndex = Annotated[NonNegative, Unit(index=-1)]


def units_of(procedure: Procedure) -> dict[str, Unit]:
    """Of the parameters and options that have any."""
    found = dict(_declared(procedure.settings))
    if procedure.control == Control.CATCH:
        found |= dict.fromkeys(("min_advice", "max_advice", "change_from"), Unit(tonnes=1))
    return {name: unit for name, unit in found.items() if unit}


@lru_cache(maxsize=256)  # every pass of the loop asks
def _declared(settings: type[Settings]) -> dict[str, Unit | None]:
    return {name: _unit(f.rebuild_annotation()) for name, f in settings.model_fields.items()}


def _unit(annotation: Any) -> Unit | None:
    if isinstance(annotation, Unit):
        return annotation
    return next(filter(None, map(_unit, get_args(annotation))), None)

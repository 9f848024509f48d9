"""openMSE's constant catches, and its reference procedures."""

from fishmse.common.arrays import Array
from fishmse.common.settings import Count, NonNegative, Share
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import procedure
from fishmse.procedures.library.empirical.shared import starting_catch
from fishmse.procedures.presets import preset


@procedure(Control.CATCH, frequency=4)
def CC1(data: Data, *, cut: Share = 0, years: Count | None = 5) -> Array:
    """A constant catch: the mean of the last five years of history."""
    return starting_catch(data, cut, years or data.history_years)


CC2 = preset(CC1, "CC2", "A constant catch: 90% of the mean of the last five years.", cut=0.1)
CC3 = preset(CC1, "CC3", "A constant catch: 80% of the mean of the last five years.", cut=0.2)
CC4 = preset(CC1, "CC4", "A constant catch: 70% of the mean of the last five years.", cut=0.3)
CC5 = preset(CC1, "CC5", "A constant catch: 60% of the mean of the last five years.", cut=0.4)
CurC = preset(CC1, "CurC", "A constant catch: the last that was reported in history.", years=1)
AvC = preset(CC1, "AvC", "A constant catch: the mean of all of history.", years=None)


@procedure(Control.EFFORT, frequency=4)
def curE(data: Data, *, effort: NonNegative = 1) -> float:
    """Keeps effort at the status quo."""
    return effort


curE75 = preset(curE, "curE75", "Keeps effort at 75% of the status quo.", effort=0.75)


@procedure(Control.CATCH, frequency=4)
def NFref(data: Data) -> float:
    """No fishing."""
    return 0.0


@procedure(Control.F, needs=("assessment",), frequency=4)
def FMSYref(data: Data, *, multiplier: NonNegative = 1) -> Array:
    """Fishes at Fmsy, known without error."""
    return multiplier * data.estimate("f_msy", 0)


FMSYref75 = preset(FMSYref, "FMSYref75", "Fishes at 75% of Fmsy.", multiplier=0.75)
FMSYref50 = preset(FMSYref, "FMSYref50", "Fishes at half of Fmsy.", multiplier=0.5)

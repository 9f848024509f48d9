"""What a user must be told of a scenario, from its diagnostics."""

import xarray as xr

from fishmse.conditioning import diagnostics as conditioning
from fishmse.models.registry import models
from fishmse.models.sizes import BASES, SPR_LEVELS


def concerns(diagnostics: xr.Dataset) -> list[str]:
    """What a user must be told before relying on this scenario."""
    found = [*conditioning.concerns(diagnostics), *diagnostics.attrs.get("concerns", ())]
    found += dict.fromkeys(
        text for model in models().values() for text in model.concerns(diagnostics)
    )
    if "trigger_on_bound" in diagnostics:
        counts = dict(zip(BASES, diagnostics.trigger_on_bound.values.sum(axis=0), strict=True))
        if short_of := [f"{basis} in {counts[basis]:,}" for basis in SPR_LEVELS if counts[basis]]:
            found.append(
                f"no possible harvest rate reaches {', '.join(short_of)} of "
                f"{diagnostics.sizes['replicate']:,} replicates, so those triggers of indicator "
                "rules are taken at the bound, and stand for a larger stock than their name says"
            )
    if bound := int(diagnostics.msy_on_bound.sum()):
        found.append(
            f"in {bound:,} of {diagnostics.sizes['replicate']:,} replicates yield has no peak within "
            "the harvest rates that are possible, so their MSY is taken at the bound"
        )
    return found

"""What a scenario's diagnostics say of its fit, in words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from fishmse.conditioning.fits import COMPOSITIONS

FEW_DISTINCT = 0.5  # of a population's particles
# Shares of a posterior in the last 5% of its prior.
LEANING, CONFLICTING, UNBOUNDED = 0.2, 0.6, 0.04
POOR_FIT = 2.0  # the root mean square of standardised residuals, which should be about 1
MORE_WORK = "raise conditioning.smc.particles and conditioning.smc.moves, say to twice as many"


def concerns(diagnostics: xr.Dataset) -> Iterator[str]:
    if "r_hat" in diagnostics:
        yield from _unconverged(diagnostics)
    if "in_prior_tail" in diagnostics:
        yield from _leaning(diagnostics)
        yield from _misfits(diagnostics)


def _unconverged(diagnostics: xr.Dataset) -> Iterator[str]:
    from fishmse.conditioning.convergence import POOR_R_HAT, POOR_SAMPLE_SIZE

    poor = diagnostics.r_hat > POOR_R_HAT
    if "power" not in diagnostics:
        poor |= diagnostics.effective_sample_size < POOR_SAMPLE_SIZE
        if poor.any():
            yield (
                f"the MCMC has NOT converged for {int(poor.sum())} of {poor.size} parameters "
                f"(R-hat should be under {POOR_R_HAT}, and effective sample size over "
                f"{POOR_SAMPLE_SIZE}). Do not rely on these results: raise conditioning.mcmc.length, "
                "which continues the same chains, or use the method `smc`"
            )
        return
    fewest, particles = int(diagnostics.distinct_particles.min()), diagnostics.sizes["particle"]
    if (diagnostics.power < 1).any():
        yield (
            "the fit has NOT converged: it ran out of stages before the data had their full weight. "
            "Do not rely on these results; look for errors that are far too small, or priors that "
            "cannot explain the data"
        )
    elif fewest < FEW_DISTINCT * particles:
        yield (
            f"the fit has NOT converged: one population has only {fewest:,} distinct particles of "
            f"{particles:,}. Do not rely on these results; {MORE_WORK}"
        )
    elif poor.any():
        worst = diagnostics.free_parameter.values[diagnostics.r_hat.values.argmax()]
        yield (
            f"the fit has NOT converged: independent runs disagree on {int(poor.sum())} of "
            f"{poor.size} parameters, most of all on {worst} (R-hat {diagnostics.r_hat.max():.2f}, "
            f"which should be under {POOR_R_HAT}). Do not rely on these results; {MORE_WORK}"
        )


def _leaning(diagnostics: xr.Dataset) -> Iterator[str]:
    against, beyond = [], []
    for name in diagnostics.free_parameter.values:
        one = diagnostics.sel(free_parameter=name)
        shares, bounded = one.in_prior_tail.values, bool(one.prior_is_bounded)
        end = one.end.values[shares.argmax()]
        if name == "b0" and shares[1] > UNBOUNDED and bounded:
            yield (
                "the data do not show how large the stock could be, so its size and status depend "
                "on the upper bound of the prior for b0. Justify that bound, or add an outside "
                "estimate of status under conditioning.estimates"
            )
        elif bounded and shares.max() > LEANING:
            against.append(f"{name} ({end})")
        elif shares.max() > CONFLICTING and not name.startswith(("recruit_dev", "recruit_draws")):
            beyond.append(f"{name} ({end})")
    if against:
        yield (
            f"the fit leans on a bound of the prior for {_some(against)}. Widen the prior unless "
            "the bound is known, and look for data that the model cannot explain"
        )
    if beyond:
        yield (
            f"the data pull the fit far into a tail of the prior for {_some(beyond)}. Check that "
            "prior, and look for data that the model cannot explain"
        )


def _some(names: list[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")


def misfits(diagnostics: xr.Dataset, kind: str, logs: bool = False) -> dict[str, float]:
    """The root mean square of each series' residuals: standardised, or else as `logs`."""
    if f"{kind}_residual" not in diagnostics:
        return {}
    names = diagnostics[f"{kind}_name"].values
    residuals = diagnostics[f"{kind}_residual"].values
    residuals = residuals * diagnostics[f"{kind}_sd"].values if logs else residuals
    return {n: float(np.sqrt((residuals[names == n] ** 2).mean())) for n in dict.fromkeys(names)}


def _misfits(diagnostics: xr.Dataset) -> Iterator[str]:
    for kind, what, remedy in (
        ("index", "the index", "Raise that error, let it be estimated, or leave the index out"),
        ("mortality", "Z at", "Check its units and its errors"),
        ("estimate", "the outside estimate of", "It conflicts with the data or the priors"),
    ):
        found = misfits(diagnostics, kind).items()
        if poor := [f"{name} ({size:.1f} times)" for name, size in found if size > POOR_FIT]:
            yield (
                f"the model misses {what} {_some(poor)} by far more than its stated error, so the "
                f"intervals are too narrow. {remedy}"
            )


def convergence_line(diagnostics: xr.Dataset) -> str:
    names, r_hat = diagnostics.free_parameter.values, diagnostics.r_hat.values
    line = f"highest R-hat {r_hat.max():.3f} ({names[r_hat.argmax()]})"
    if "power" not in diagnostics:
        size = diagnostics.effective_sample_size.values
        return f"{line}, lowest effective sample size {size.min():,.0f} ({names[size.argmin()]})"
    evidence, sizes = diagnostics.log_evidence.values, diagnostics.sizes
    fitted = f"{sizes['population']} populations of {sizes['particle']:,} particles: {line}"
    parts = [f"{fitted}, log evidence {evidence.min():.1f} to {evidence.max():.1f}"]
    if errors := misfits(diagnostics, "index", logs=True):
        parts.append("log residuals " + ", ".join(f"{n} {v:.2f}" for n, v in errors.items()))
    return "; ".join([*parts, *_weights(diagnostics)])


def _weights(diagnostics: xr.Dataset) -> Iterator[str]:
    for kind, (prefix, _, _) in COMPOSITIONS.items():
        if f"{prefix}_size_used" in diagnostics:
            used, given = (diagnostics[f"{prefix}_size_{n}"].values for n in ("used", "given"))
            yield (
                f"each fishery's {kind} samples count as {_span(used, '{:,.1f}')} fish a year, of "
                f"{_span(given, '{:,.0f}')} measured"
            )


def _span(values: np.ndarray, form: str) -> str:
    return " to ".join(dict.fromkeys(map(form.format, (values.min(), values.max()))))


def trust(diagnostics: xr.Dataset) -> list[str]:
    """Plain sentences for the top of the report."""
    errors = np.array(list(misfits(diagnostics, "index", logs=True).values()))
    sources = ["the catches"]
    if len(errors):
        sources.append("an index" if len(errors) == 1 else f"{len(errors)} indices")
    others = {
        "mean_length": "length samples",
        "mean_age": "age samples",
        "mortality": "estimates of mortality",
        "estimate": "outside estimates of the stock",
    }
    sources += [words for kind, words in others.items() if f"{kind}_residual" in diagnostics]
    listed = " and ".join(filter(None, [", ".join(sources[:-1]), sources[-1]]))
    agreed = "do NOT agree" if any(_unconverged(diagnostics)) else "agree"
    found = [f"The model was fitted to {listed}, and independent runs of the fit {agreed}."]
    if len(errors):
        which = "the index" if len(errors) == 1 else "the indices"
        found.append(f"It typically misses a value of {which} by {_span(errors, '{:.0%}')}.")
    weights = ", and ".join(_weights(diagnostics))
    return found + [f"In the fit, {weights}."] * bool(weights)

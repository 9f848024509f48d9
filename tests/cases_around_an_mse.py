"""How the reference cases of risk, choice, monitoring and the value of information are run."""

import numpy as np
from support import generic_study

from fishmse.decisions import information, search
from fishmse.decisions.across_replicates import estimate
from fishmse.decisions.monitoring import periods
from fishmse.decisions.monitoring.alarms import Envelope, Simulated, original_distance
from fishmse.decisions.tuning_settings import Search
from fishmse.study.parts import catalogue_of
from fishmse.study.settings import Study


def ices_risk(b_lim, ssb):
    limits = {"limits": {"blim": {"tonnes": b_lim}}}
    study = Study.model_validate(generic_study(years=ssb.shape[1], statistics=limits))
    status, block = ssb.T[..., None] / 1000, {"b0": np.full(len(ssb), 1000.0)}
    return {
        risk: estimate(catalogue_of(study).rows({"status": status, "catch": status}, block, name))[
            0
        ]
        for risk, name in (("risk1", "risk_blim"), ("risk3", "max_risk_blim"))
    }


def grid_choice(max_risk, catch, risk3, **grid):
    ranges = {name: [values.min(), values.max()] for name, values in grid.items()}
    goal = Search(search=ranges, maximise="catch", subject_to={"risk3": {"max": max_risk}})
    values = np.column_stack([catch, risk3])
    return {name: v[search.costs(goal, values, 0 * values).argmin()] for name, v in grid.items()}


def ec_percentile(alpha, tail, null, alternative):
    envelope = Envelope(Simulated.of(null), alpha, tail)
    return {
        "type_1": envelope.flagged(Simulated.of(null)),
        "power": envelope.flagged(Simulated.of(alternative)),
    }


def ec_distance(alpha, null, observed):
    distance, critical = original_distance(Simulated.of(null), observed, alpha)
    return {"distance": distance, "critical": critical}


def ec_power(alpha, block_years, **series):
    null, other = (
        periods.summaries(series[f"{name}_catch"], [series[f"{name}_index"]], block_years)
        for name in ("null", "alternative")
    )
    rates = [
        periods.rates(
            Simulated.of(np.hstack(null[:n])), [Simulated.of(np.hstack(other[:n]))], alpha, True
        )
        for n in range(1, len(null) + 1)
    ]
    return dict(zip(("type_1", "power"), np.transpose(rates), strict=True))


def value_of_information(blocks, utility, **parameters):
    utility, weights = utility[None], np.ones(1)
    groups = {
        name: information.blocks_of(v[None], weights, blocks) for name, v in parameters.items()
    }
    found = {
        f"evppi_{n}": information.value_of(g, utility, weights).gain for n, g in groups.items()
    }
    return found | {"evpi": information.ceiling(utility, weights)}


AROUND_AN_MSE = {
    run.__name__: run
    for run in (ices_risk, grid_choice, ec_percentile, ec_distance, ec_power, value_of_information)
}

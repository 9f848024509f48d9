"""Fits three ICCAT stocks from their tables as issued, which must be in $FISHMSE_SHARED/data.

Each study is the one that `fishmse init` writes, with an assumed life history in its blanks.
Run by itself, this prints the table in docs/explanation/validation.md.
"""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
from commands import command, timed
from table import Row

import fishmse

DATA = (
    Path(os.environ.get("FISHMSE_SHARED", Path(__file__).resolve().parents[2] / "shared")) / "data"
)
SWORDFISH = {"mortality": 0.2, "steepness": {"uniform": [0.69, 0.88]}, "maturity_length": 170}
SWORDFISH |= {"growth_linf": 270, "growth_k": 0.13, "growth_t0": -3, "capture_length": 117}
SWORDFISH |= {"weight_a": 4.45e-6, "weight_b": 3.204}
BIGEYE = {"mortality": 0.28, "steepness": {"uniform": [0.7, 0.9]}, "maturity_length": 100}
BIGEYE |= {"growth_linf": 217.3, "growth_k": 0.18, "growth_t0": -0.709, "capture_length": 60}
BIGEYE |= {"weight_a": 2.396e-5, "weight_b": 2.9774}
# The files of catches, indices and errors; the life history; the year of the published status.
STOCKS = {
    "atlantic-bigeye": (("catch.csv", "cpue.csv", "se.csv"), BIGEYE, 2017),
    "south-atlantic-swordfish": (
        ("CatchSWO_SA.csv", "cpueSWO_SA.csv", "seSWO_SA.csv"),
        SWORDFISH,
        2015,
    ),
    "north-atlantic-swordfish": (("catch.csv", "index.csv"), SWORDFISH, 2015),
}


def study_of(stock, folder, **overrides):
    names, life, _ = STOCKS[stock]
    files = dict(
        zip(("catches", "indices", "errors"), (DATA / stock / n for n in names), strict=False)
    )
    overrides |= {f"model.priors.{key}": value for key, value in life.items()}
    return {"study": fishmse.init(folder, **files), "data": None, "overrides": overrides}


def speed(options):
    """Against the MCMC study that lies beside the data, with default chains."""
    if options.tiny or not DATA.is_dir():
        return
    ours = study_of("atlantic-bigeye", options.scratch / "bigeye", replicates=1000)
    chains = {"study": DATA / "atlantic-bigeye" / "mcmc.yaml", "data": None}
    chains["overrides"] = {"conditioning.mcmc": {}, "replicates": 1000}

    def cpu(study, **changes):
        study, out = study | {"overrides": study["overrides"] | changes}, options.scratch / "fit"
        seconds = timed(command(study, out, "--until=condition")).cpu
        shutil.rmtree(out)
        return seconds

    cpu(ours)  # compiles
    start = cpu(ours, **{"conditioning.method": "priors"})
    smc, mcmc = cpu(ours) - start, cpu(chains) - start
    detail = f"{smc:.1f} s of CPU against {mcmc:.0f} s, after {start:.1f} s to start"
    yield Row.at_least(
        "Fitting bigeye for 1,000 replicates, against MCMC", mcmc / smc, 20, "{:.0f}×", detail
    )


def row(stock, folder, without=None):
    study, year = study_of(stock, folder), STOCKS[stock][2]
    lines = study["study"].read_text().splitlines(keepends=True)
    study["study"].write_text("".join(line for line in lines if f" {without}: " not in line))
    timed(command(study, out := folder / "out"))
    found = fishmse.open_diagnostics(out)
    values = [
        (found.history_status.sel(year=year) * found.b0 / found.b_msy, ".2f"),
        (found.history_f.sel(year=year) / found.f_msy, ".2f"),
        (found.msy.round(-2), ",.0f"),
    ]
    cells = [
        "{:{f}} ({:{f}}–{:{f}})".format(*np.quantile(v, [0.5, 0.05, 0.95]), f=f) for v, f in values
    ]
    name = f"{stock}, {year}" + f", without {without}" * bool(without)
    return f"| {name} | {' | '.join(cells)} | {float(found.r_hat.max()):.3f} |"


if __name__ == "__main__":
    print("| Stock | B/Bmsy | F/Fmsy | MSY (t) | Highest R-hat |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for stock in STOCKS:
            print(row(stock, Path(scratch, stock)), flush=True)
        print(row("south-atlantic-swordfish", Path(scratch, "base"), without="BRA_LL1"))

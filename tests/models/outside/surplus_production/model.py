import numpy as np

from fishmse.common.arrays import mean
from fishmse.models.base import Control, OperatingModel, Outcome


def production(p, biomass):
    return p["growth_rate"] * biomass * (1 - (biomass / p["b0"]) ** p["shape"]) / p["shape"]


def one_year(p, biomass, wanted, multiplier=1.0):
    """The catch, the production, and the biomass that is left."""
    catch = np.minimum(wanted, p["max_rate"] * biomass / (1 + p["discarded"]))
    grown = production(p, biomass) * multiplier
    return catch, grown, np.maximum(biomass + grown - catch * (1 + p["discarded"]), 1e-9 * p["b0"])


def outcome(biomass, after, catch, grown, groups):
    abundance = np.broadcast_to(biomass, (len(groups), *biomass.shape))
    extra = {"production": grown}
    return Outcome(biomass, after, catch / biomass, catch, catch[None], abundance, extra=extra)


class Model(OperatingModel):
    def history(self, p):
        """Biomass before and after each year, catch and production: each (sample, year)."""
        years, biomass = [], p["start"] * p["b0"]
        for reported in self.reported_catch:
            catch, grown, after = one_year(p, biomass, reported * (1 + p["unreported"]))
            years.append((biomass, after, catch, grown))
            biomass = after
        return np.moveaxis(years, 0, -1)

    def judge(self, criteria, samples):
        status = self.history(samples)[0] / samples["b0"][:, None]
        verdict, start = np.zeros(len(status), np.int16), self.settings.history[0]
        for number, criterion in reversed(list(enumerate(criteria, start=1))):
            first, last = criterion.years or self.settings.history
            wrong = criterion.outside(status[:, first - start : last - start + 1])
            verdict[wrong.any(axis=1)] = number
        return verdict

    def replicates(self, p, numbers, streams):
        def steady(status):
            """The biomass, the catch and the harvest rate that keep the stock there."""
            catch = production(p, status * p["b0"]) / (1 + p["discarded"])
            return status * p["b0"], catch, catch / (status * p["b0"])

        b_msy, msy, u_msy = steady((1 + p["shape"]) ** (-1 / p["shape"]))
        status = np.linspace(1, 0.02, 50)[:, None] + 0 * msy
        _, curve, rates = steady(status)
        errors = streams.normal("production", numbers, self.years).copy()
        rho = p["autocorrelation"]
        for year in range(1, self.years):
            errors[year] = rho * errors[year - 1] + np.sqrt(1 - rho**2) * errors[year]
        biomass, after, catch, grown = self.history(p)
        return {
            "replicate": numbers,
            "parameters": np.stack([p[name] for name in self.parameter_names], axis=1),
            "recruitment": np.exp(p["process_sd"] * errors - p["process_sd"] ** 2 / 2).T,
            **{"b0": p["b0"], "msy": msy, "b_msy": b_msy, "b_target": b_msy},
            **dict.fromkeys(("u_msy", "f_msy", "f_target"), u_msy),
            **dict(zip(("b_level", "catch_level", "u_level"), steady(0.4), strict=True)),
            **dict.fromkeys(("msy_on_bound", "level_on_bound"), np.zeros(len(msy), bool)),
            **{"curve_rate": rates.T, "curve_status": status.T},
            **dict.fromkeys(("curve_catch", "curve_yield_per_recruit"), curve.T),
            **{"history_biomass": biomass, "history_latest_biomass": after},
            **{"history_f": catch / biomass, "history_catch": catch, "history_production": grown},
        }

    def dimensions(self):
        return super().dimensions() | {"history_production": ("year",)}

    def past(self, block, groups, years=slice(None)):
        names = ("biomass", "latest_biomass", "catch", "production")
        return outcome(*(block[f"history_{name}"].T[years] for name in names), groups)

    def project(self, block, mps, control, groups, *, ideal=False):
        return Future(self, block, mps, control, groups, ideal)


class Future:
    def __init__(self, model, block, mps, control, groups, ideal):
        self.p = {name: values[:, None] for name, values in model.samples(block).items()}
        self.block, self.control, self.groups, self.year = block, control, groups, 0
        self.biomass = block["history_latest_biomass"][:, -1:].repeat(mps, axis=1)
        self.recent = mean(block["history_f"][:, -model.settings.recent_years :], 1)[:, None]
        self.overcatch = 1 if ideal else model.settings.future.overcatch
        self.creep = 0 if ideal else self.p["creep"]

    def advance(self, level, in_force):
        biomass = self.biomass
        status_quo = self.recent * (1 + self.creep) ** (self.year + 1) * biomass
        unit = {
            Control.EFFORT: status_quo,
            Control.CATCH: 1,
            Control.F: biomass,
            Control.LAST_CATCH: self.block["history_catch"][:, -1:],
        }[self.control]
        return self.take(np.where(in_force, level * unit * self.overcatch, status_quo), None)

    def take(self, wanted, split):
        biomass, multiplier = self.biomass, self.block["recruitment"][:, self.year, None]
        catch, grown, self.biomass = one_year(self.p, biomass, wanted, multiplier)
        self.year += 1
        return outcome(biomass, self.biomass, catch, grown, self.groups)

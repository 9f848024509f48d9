"""A small Report.sso of a made-up stock, worked out here and not by fishmse's model."""

import numpy as np

AGES, FIRST, LAST, FORECAST = 6, 2001, 2012, 2
R0, STEEPNESS = 1000.0, 0.75
AGE = np.arange(AGES)
WEIGHT = np.outer([1, 0.8], 3 * (1 - np.exp(-0.5 * (AGE + 0.5))) ** 3)  # (sex, age)
FECUNDITY = WEIGHT[0] * (AGE >= 2)
SELECTIVITY = 1 / (1 + np.exp(np.array([[2], [1], [0.5]]) - AGE))  # two fleets and a survey
CHANGING = np.array([0, 0.1, 0.2, 0.3, 0.3, 0.3])


def words(*values):
    flat = np.concatenate([np.array(value, object).ravel() for value in values])
    return " ".join(f"{v:.6g}" if isinstance(v, float) else str(v) for v in flat)


class MadeUp:
    """Two sexes and two areas, with a fleet in each.

    An `old` report has no header over its fleets, and prints only the last year's M. With `males`,
    females change sex and that share of male biomass counts as spawners. With `drift`, movement
    changes by year. Recruits settle at the age `lag`.
    """

    def __init__(self, old=False, males=None, drift=0.0, lag=0, seed=1):
        self.old, self.males, self.drift, self.lag = old, males, drift, lag
        self.years, random = range(FIRST, LAST + FORECAST + 1), np.random.default_rng(seed)
        self.f = {year: random.uniform(0.1, 0.5, 2) for year in self.years}
        numbers = np.zeros((2, 2, AGES))
        for _ in range(300):
            numbers[..., lag] = R0 * np.array([[0.3], [0.2]])
            virgin, numbers = numbers, self.step(numbers, FIRST, self.m(FIRST))
        self.virgin, self.b0 = virgin, self.spawners(virgin).sum()
        self.numbers, self.recruits, self.expected = {}, {}, {}
        for year in self.years:
            x = self.spawners(numbers).sum() / self.b0
            self.expected[year] = R0 * 4 * STEEPNESS * x / (1 - STEEPNESS + (5 * STEEPNESS - 1) * x)
            self.recruits[year] = self.expected[year] * random.lognormal(0, 0.3 * (year <= LAST))
            numbers[..., lag] = self.recruits.get(year - lag, R0) * np.array([[0.3], [0.2]])
            self.numbers[year], numbers = numbers, self.step(numbers, year, self.z(year))
        self.errors = random.lognormal(0, 0.2, len(self.years))

    def m(self, year):
        return (0.3 if year < 2006 else 0.4) * np.ones((2, 2, AGES))

    def z(self, year):
        return self.m(year) + (self.f[year][:, None] * SELECTIVITY[:2])[:, None]

    def logit(self, year):
        return -2 + self.drift * (min(year, LAST) - LAST)

    def leaving(self, year):
        """From the first area, by age."""
        return (self.lag < AGE) / (1 + np.exp(-self.logit(year)))

    def spawners(self, numbers):
        return numbers[:, 0] @ FECUNDITY + (self.males or 0) * numbers[:, 1, 1:] @ WEIGHT[1, 1:]

    def step(self, numbers, year, z):
        left = numbers * np.exp(-z)
        if self.males is not None:
            changing = left[:, 0] * CHANGING * (AGE < AGES - 2)
            left += np.stack([-changing, changing], axis=1)
        older = np.zeros_like(left)
        older[..., 1:] = left[..., :-1]
        older[..., -1] += left[..., -1]
        moving = older[0] * self.leaving(year)
        return older + np.stack([-moving, moving])

    def catch(self, year, area):
        z = self.z(year)[area]
        caught = self.numbers[year][area] * self.f[year][area] * SELECTIVITY[area]
        caught *= (1 - np.exp(-z)) / z
        return (caught * WEIGHT).sum(), caught.sum()

    def text(self):
        sections = self.definitions() | self.series() | self.at_age()
        head = "#V3.30.10\n" if self.old else "#V3.30.21.00\n"
        head += "Convergence_Level: 2e-05 is_final_gradient\n\n"
        head += "".join(f"Y {name}\n" for name in sections)
        return head + "".join(
            f"\n{name}\n" + "\n".join(rows) + "\n" for name, rows in sections.items()
        )

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "Report.sso").write_text(self.text())
        return folder

    def definitions(self):
        fleets = ["1 1 -1 1 1 0 1 0 north", "2 1 -1 2 2 0 1 0 south", "3 3 1 1 2 0 1 0 trawl"]
        header = "Fleet fleet_type timing area catch_units catch_mult survey_units survey_error"
        parameters = [("SR_LN(R0)", np.log(R0)), ("SR_BH_steep", STEEPNESS), ("SR_sigmaR", 0.3)]
        parameters += [("SR_regime", 0), *[("Herm_Infl_age", 2)] * (self.males is not None)]
        moves = [f"MoveParm_{end}_seas_1_GP_1from_1to_2" for end in "AB"]
        leaving, ages = self.leaving(LAST), words(AGE)
        return {
            "DEFINITIONS": [
                "Season_Durations: 1",
                "Spawn_month: 1",
                "#",
                *[f"{header} Fleet_name"] * (not self.old),
                *fleets,
            ],
            "PARAMETERS": [
                "Num Label Value Parm_StDev",
                *(words(n, *parameter, "_") for n, parameter in enumerate(parameters, 1)),
            ],
            "DERIVED_QUANTITIES": [
                "F_report_basis: _abs_F;_with_F=Exploit(bio)",
                "Label Value StdDev",
                words("Recr_Virgin", R0, 0),
            ],
            "MGparm_By_Year_after_adjustments": [
                words("Yr", moves),
                *(words(year, [float(self.logit(year))] * 2) for year in self.years),
            ],
            "RECRUITMENT_DIST": [
                "Settle# settle_timing# G_pattern Area Settle_Month Seas Age Time_w/in_seas",
                *(words(area, 1, 1, area, 1, 1, self.lag, 0) for area in (1, 2)),
            ],
            "MOVEMENT": [
                f"Seas GP Source_area Dest_area minage maxage {ages}",
                words("1 1 1 2 1 4", leaving),
                words("1 1 1 1 0 5", 1 - leaving),
                words("1 1 2 2 0 5", np.ones(AGES)),
            ],
        }

    def series(self):
        kinds = ("sel(B)", "dead(B)", "retain(B)", "sel(N)", "dead(N)", "retain(N)", "F")
        rows = [words("Area Yr Era Seas SpawnBio", [f"{k}:_{n}" for n in (1, 2) for k in kinds])]
        curve = ["Function: 3", "Yr SpawnBio exp_recr pred_recr era"]
        survey = ["Fleet Yr Seas Month Vuln_bio Obs Exp SuprPer Use"]
        for area in range(2):
            rows.append(
                words(area + 1, FIRST - 2, "VIRG 1", self.spawners(self.virgin)[area], [0] * 14)
            )
        for year, error in zip(self.years, self.errors, strict=True):
            spawners, past = self.spawners(self.numbers[year]), year <= LAST
            for area in range(2):
                fishing = np.zeros((2, 7))
                fishing[area] = [*np.repeat(self.catch(year, area), 3), self.f[year][area]]
                rows.append(
                    words(area + 1, year, "TIME" if past else "FORE", 1, spawners[area], fishing)
                )
            era = "Main" if past else "Fore"
            curve.append(words(year, spawners.sum(), self.expected[year], self.recruits[year], era))
            seen = (
                self.numbers[year][0] * np.exp(-self.z(year)[0] / 4) * SELECTIVITY[2] * WEIGHT
            ).sum()
            survey += [words(3, year, "1 4", seen, seen * error / 100, seen / 100, "_ 1")] * past
        return {"TIME_SERIES": rows, "SPAWN_RECRUIT": curve, "INDEX_2": survey}

    def at_age(self):
        ages, keys = (
            words(AGE),
            "Area Bio_Pattern Sex BirthSeas Settlement Platoon Morph Yr Seas Beg/Mid",
        )
        selex = [
            f"Factor Fleet Yr Seas Sex Morph {ages}",
            words("Fecund NA", FIRST, "1 1 1", FECUNDITY),
        ]
        for fleet, sex in np.ndindex(3, 2):
            for factor, values in (("Asel2", SELECTIVITY[fleet]), ("bodywt", WEIGHT[sex])):
                selex.append(words(factor, fleet + 1, FIRST, 1, sex + 1, sex + 1, values))
        numbers, mortality = [f"{keys} {ages}"], [f"{keys} {ages}"]
        for area, sex in np.ndindex(2, 2):
            morph = words(area + 1, 1, sex + 1, "1 1 1", sex + 1)
            numbers.append(words(morph, FIRST - 2, "1 B", self.virgin[area, sex]))
            for year in self.years:
                begin, z = self.numbers[year][area, sex], self.z(year)[area, sex]
                numbers.append(words(morph, year, "1 B", begin))
                numbers.append(words(morph, year, "1 M", begin * np.exp(-z / 2)))
                mortality.append(words(morph, year, "1 B", self.m(year)[area, sex]))
        if self.old:
            mortality = [f"Bio_Pattern Sex Settlement Seas {ages}"]
            mortality += [words(1, sex, "1 1", self.m(LAST)[0, 0]) for sex in (1, 2)]
        sections = {"AGE_SELEX": selex, "NUMBERS_AT_AGE": numbers, "Natural_Mortality": mortality}
        if self.males is not None:
            rates = [words(1, 1, rate) for rate in CHANGING] + ["1 2 NA"] * AGES
            sections["Biology_at_age_in_endyr"] = ["Seas Morph Herma_Trans", *rates]
        weights = [words(sex + 1, FIRST, 1, WEIGHT[sex]) for sex in range(2)]
        return sections | {"MEAN_BODY_WT(Begin)": [f"Morph Yr Seas {ages}", *weights]}

"""Makes stock.csv, a made-up roundfish laid out as R's as.data.frame(FLStock) is: python make.py"""

from pathlib import Path

import numpy as np

random = np.random.default_rng(7)
ages, years = np.arange(1, 11), np.arange(1990, 2025)
weight = 9 * (1 - np.exp(-0.22 * (ages + 0.3))) ** 3
mature, m = 1 / (1 + np.exp(-1.8 * (ages - 3.2))), 0.2 + 0.5 * np.exp(-0.9 * ages)
selected = 1 / (1 + np.exp(-2 * (ages - 2.4)))
mean_f = np.interp(years, [1990, 2002, 2008, 2016, 2024], [0.4, 0.85, 0.8, 0.45, 0.35])
numbers = 30_000 * np.exp(-np.cumsum([0, *(m + 0.35 * selected)[:-1]]))

rows = ["slot,age,year,data"]
for year, level in zip(years, mean_f * np.exp(random.normal(0, 0.06, len(years))), strict=True):
    f = level * selected / selected[2:6].mean()
    survivors = numbers * np.exp(-f - m)
    slots = {"stock.n": numbers, "harvest": f, "m": m, "mat": mature, "stock.wt": weight}
    slots["catch.n"] = (numbers - survivors) * f / (f + m)
    for slot, values in slots.items():
        rows += [
            f"{slot},{age},{year},{value:.6g}" for age, value in zip(ages, values, strict=True)
        ]
    spawners = (numbers * mature * weight).sum()
    recruits = 30_000 * min(1, spawners / 25_000) * np.exp(random.normal(0, 0.4))
    numbers = np.array([recruits, *survivors[:-2], survivors[-2:].sum()])
Path(__file__).with_name("stock.csv").write_text("\n".join(rows) + "\n")

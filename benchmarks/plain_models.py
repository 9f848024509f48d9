"""The assessments' objectives in plain NumPy: the benchmark's baseline, and the tests' second opinion.

Each function takes the data, and returns the objective and a starting point for SciPy.
"""

import numpy as np
from scipy import stats


def normal(residuals, least=0.0):
    """The negative log likelihood at the best sd."""
    variance = np.mean(residuals**2)
    sd = max(np.sqrt(variance), least)
    return len(residuals) * (np.log(sd * np.sqrt(2 * np.pi)) + variance / (2 * sd**2))


def index_misfit(index, biomass, least=0.0):
    residuals = np.log(index / biomass)[index > 0]
    return normal(residuals - residuals.mean(), least)


def weight(stock, age):
    length = stock["linf"] * (1 - np.exp(-stock["k"] * (age - stock["t0"])))
    return stock["wl_a"] * np.maximum(length, 0) ** stock["wl_b"]


def age_at(stock, length):
    return max(1, stock["t0"] - np.log(1 - length / stock["linf"]) / stock["k"])


def beverton_holt(spawners, h, r0, s0):
    return 4 * h * r0 * spawners / ((1 - h) * s0 + (5 * h - 1) * spawners)


def schaefer(catch, index):
    """Of ln Fmsy and ln K."""

    def year(b, f, r, k):
        taken = 0.0
        for _ in range(4):
            taken, b = taken + f * b / 4, max(b + (r * b * (1 - b / k) - f * b) / 4, 1e-8)
        return b, taken

    def objective(x):
        r, k = 2 * np.exp(x[0]), np.exp(x[1])
        biomass, penalty = [k], 0.0
        for c in catch:
            b = biomass[-1]
            if c <= 1e-8:
                biomass.append(b + r * b * (1 - b / k))
                continue
            f = np.log(1 + c / b)
            for _ in range(3):
                f *= c / year(b, f, r, k)[1]
            penalty += 0.01 * max(f - 3, 0) ** 2
            biomass.append(year(b, min(f, 3), r, k)[0])
        return index_misfit(index, np.array(biomass[:-1])) + penalty

    return objective, np.log([0.1, 60 * catch.mean()])


def pella_tomlinson(catch, indices, timing=0.5):
    """Of the logarithms of r and K, and optionally of the shape and B1/K."""

    def objective(x):
        r, k, p, first = np.exp([*x, 0, 0][:4])
        biomass, penalty = [first * k], 0.0
        for c in catch:
            b = biomass[-1]
            penalty += 0.01 * max(1e-3 - (b - c), 0) ** 2
            biomass.append(max(max(b - c, 1e-3) + r / p * b * (1 - (b / k) ** p), 1e-3))
        seen = (1 - timing) * np.array(biomass[:-1]) + timing * np.array(biomass[1:])
        return sum(index_misfit(index, seen) for index in indices) + penalty

    return objective, np.log([0.2, 30 * catch.mean()])


def _growth(stock, shift):
    lag = int(np.ceil(age_at(stock, stock["l50"])))
    lag = int(np.ceil(stock["max_age"] / 2)) if lag > stock["max_age"] / 2 else lag
    heaviest = weight(stock, np.inf)
    recruit, older, oldest = weight(stock, lag + shift + np.arange(3))
    rho = (oldest - heaviest) / (older - heaviest)
    alpha = heaviest * (1 - rho)
    return lag, alpha, rho, recruit, lambda s: (s * alpha / (1 - s) + recruit) / (1 - rho * s)


def by_effort(catch, index, stock):
    """Of logit Umsy, ln MSY and ln q. The index has no gaps."""
    lag, alpha, rho, recruit, phi = _growth(stock, -1)
    effort, s0 = catch / index / np.mean(catch / index), np.exp(-stock["mortality"])
    mean = 1 - np.sqrt(s0)
    size = mean * (1 - mean) / (0.3 * mean) ** 2 - 1
    prior = stats.beta(mean * size, (1 - mean) * size)

    def objective(x):
        u, msy, q = 1 / (1 + np.exp(-x[0])), np.exp(x[1]), np.exp(x[2])
        s = s0 * (1 - u)
        gain = phi(s) - u * s0 * (alpha / (1 - s) ** 2 + rho * phi(s)) / (1 - rho * s)
        a = 1 / ((1 - u) ** 2 * gain)
        b = u * (a * phi(s) - 1 / (1 - u)) / msy
        r0 = (a * phi(s0) - 1) / (b * phi(s0))
        biomass, numbers, recruits, predicted = r0 * phi(s0), r0 / (1 - s0), [r0] * lag, []
        for year, escape in enumerate(np.exp(-q * effort)):
            predicted.append(max(biomass * (1 - escape), 1e-15))
            recruits.append(a * biomass * escape / (1 + b * biomass * escape))
            biomass = s0 * escape * (alpha * numbers + rho * biomass) + recruit * recruits[year + 1]
            numbers = s0 * escape * numbers + recruits[year + 1]
        faults = int(gain <= 0) + int(a * phi(s) * (1 - u) <= 1)
        return normal(np.log(catch / predicted)) - prior.logpdf(u) + 100 * u * faults

    return objective, np.log([mean / (1 - mean), 3 * catch.mean(), stock["mortality"]])


def with_deviations(catch, index, stock, index_weight, min_sigma=0.0):
    """Of ln R0 and a deviation for each year."""
    lag, alpha, rho, recruit, phi = _growth(stock, 0)
    m, h, tau = stock["mortality"], stock["steepness"], stock["sigma_r"]

    def fishing(share):
        f = 3.0 if share > 0.95 else -np.log1p(-share)
        for _ in range(2):
            z = f + m
            s = np.exp(-z)
            f *= np.exp((share - f / z * (1 - s)) / (f * (m / z**2 * (1 - s) + f / z * s)))
        return f

    def objective(x):
        r0, factors = np.exp(x[0]), np.exp(x[1:] - tau**2 / 2)
        b0, numbers, penalty = r0 * phi(np.exp(-m)), r0 / (1 - np.exp(-m)), 0.0
        biomass = [b0]
        for year, c in enumerate(catch):
            f = fishing(c / biomass[-1]) if c > 1e-8 else 1e-8
            s, penalty = np.exp(-m - min(f, 3)), penalty + 0.01 * max(f - 3, 0) ** 2
            born = beverton_holt(biomass[max(0, year + 1 - lag)], h, r0, b0)
            born *= factors[year + 1] if year + 1 < len(catch) else 1
            biomass.append(s * (alpha * numbers + rho * biomass[-1]) + recruit * born)
            numbers = s * numbers + born
        deviations = np.sum(np.log(tau * np.sqrt(2 * np.pi)) + (x[1:] / tau) ** 2 / 2)
        misfit = index_misfit(index, np.array(biomass[:-1]), min_sigma)
        return index_weight * misfit + deviations + penalty

    return objective, np.r_[np.log(20 * catch.max() / phi(np.exp(-m))), np.zeros(len(catch))]


def catch_only(catch, stock, target=0.4):
    """Of the logarithm of unfished total biomass."""
    m, h = stock["mortality"], stock["steepness"]
    age = np.arange(int(np.log(100) / m) + 1)
    a50 = min(age[-1] / 2, age_at(stock, stock["l50"]))
    a95 = max(a50 + 0.5, age_at(stock, stock["l95"]))
    mature, selected = (
        1 / (1 + 19 ** (-(age - middle) / (a95 - a50)))
        for middle in (a50, min(a95, 0.74 * age[-1]) - (a95 - a50))
    )
    w, selected = weight(stock, age), selected / selected.max()
    spawning, unfished = w * mature * (age > 0), np.exp(-m * age)
    unfished[-1] /= 1 - np.exp(-m)

    def objective(x):
        r0 = np.exp(x[0]) / (unfished @ w)
        numbers, penalty = r0 * unfished, 0.0
        for c in catch:
            ratio, u = numbers @ w / np.exp(x[0]), c / (np.exp(-m / 2) * numbers @ (w * selected))
            if u > 0.975:
                penalty, u = penalty + 0.01 * (u - 0.975) ** 2, 1 - 0.025 / (2 - (1 - u) / 0.025)
            left = numbers * np.exp(-m) * (1 - selected * u)
            numbers = np.r_[0, left[:-2], left[-2] + left[-1]]
            numbers[0] = beverton_holt(numbers @ spawning, h, r0, r0 * unfished @ spawning)
        return np.log(ratio / target) ** 2 / (4 * 0.01**2) + penalty

    return objective, np.log([catch.sum() / 2])


STOCK = {
    **{"mortality": 0.2, "steepness": 0.6, "sigma_r": 0.4, "max_age": 25},
    **{"linf": 120.0, "k": 0.18, "t0": -0.8, "l50": 70.0, "l95": 82.0, "wl_a": 1e-5, "wl_b": 3.0},
}


def fishery(seed, years=50, noise=0.15):
    """Catches and an index, from a Schaefer stock (r 0.25, K 10,000) that is overfished and rebuilt."""
    normals = np.random.default_rng(seed).normal(0, noise, (2, years))
    harvest = np.interp(np.linspace(0, 1, years), [0, 0.55, 0.75, 1], [0.02, 0.24, 0.07, 0.08])
    biomass = [1e4]
    for u in harvest[:-1]:
        biomass.append(biomass[-1] * (1 + 0.25 * (1 - biomass[-1] / 1e4) - u))
    return harvest * biomass * np.exp(normals[0] / 3), np.exp(normals[1]) * biomass / 5e3

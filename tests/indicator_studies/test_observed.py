"""Indicators of real tables against known truths, plain pandas and statsmodels' formulas."""

import itertools
import shlex

import numpy as np
import pandas as pd
import pytest
from support import blocks, page_text

import fishmse
from fishmse.cli import main
from fishmse.indicator_studies.real_data.standardise import fit_models
from fishmse.models.sizes import CPUE, SIZE

pytestmark = pytest.mark.slow

CUTOFFS = {"small": 90, "big": 110, "mature": 100, "prime": 90, "old": 115}
EVERY = CUTOFFS | {"weight_a": 2e-5, "weight_b": 2.9}
FORMULAS = {
    "main": "C(year) + C(area) + C(quarter)",
    "area*quarter": "C(year) + C(area) * C(quarter)",
    "year*region": "C(year) * C(region) + C(area) + C(quarter)",
}


def series(found, indicator, column="standardised", **where):
    rows = found.values
    for key, value in ({"sex": "all", "area": "all", "indicator": indicator} | where).items():
        rows = rows[rows[key] == value]
    return rows.set_index("year")[column]


@pytest.fixture
def compute(tmp_path):
    def call(lengths=None, cpue=None, **options):
        paths = {}
        for name, table in {"lengths": lengths, "cpue": cpue}.items():
            if table is not None:
                paths[name] = tmp_path / f"{name}.csv"
                is_text = isinstance(table, str)
                paths[name].write_text(
                    table.replace("/", "\n") if is_text else table.to_csv(index=False)
                )
        return fishmse.indicators(**paths, **options)

    return call


def cells(kind, seed=0, interaction=None):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        itertools.product(range(2000, 2006), "abcd", (1, 2, 3)), columns=["year", "area", "quarter"]
    ).sample(frac=0.85, random_state=seed)
    table["region"] = np.where(table.area < "c", "north", "south")
    terms = [["year"], ["area"], ["quarter"], *([interaction] if interaction else [])]
    linear = sum(random.normal(0, 0.4, 99)[table.groupby(term).ngroup()] for term in terms)
    table["weight"] = weight = random.integers(60, 600, len(table))
    table["value"] = {
        "size": 100 * np.exp(linear + random.normal(0, 0.05, len(table))),
        "share": random.binomial(weight, 1 / (1 + np.exp(-linear))) / weight,
        "rate": random.poisson(weight * np.exp(linear)) / weight,
    }[kind]
    return table


@pytest.mark.filterwarnings("ignore:The design matrix is rank")
@pytest.mark.parametrize("model", FORMULAS)
@pytest.mark.parametrize("kind", ["size", "share", "rate"])
def test_fits_are_those_of_formulas_on_counts(kind, model):
    import statsmodels.api as sm
    import statsmodels.formula.api as smf

    table = cells(kind).eval("n = value * weight").eval("rest = weight - n")
    terms = FORMULAS[model]
    if kind == "size":
        other = smf.ols(f"np.log(value) ~ {terms}", table).fit()
    elif kind == "share":
        other = smf.glm(f"n + rest ~ {terms}", table, family=sm.families.Binomial()).fit()
    else:
        other = smf.glm(
            f"n ~ {terms}", table, family=sm.families.Poisson(), exposure=table.weight
        ).fit()
    grid = (
        table[["year"]]
        .drop_duplicates()
        .merge(table[["region", "area", "quarter"]].drop_duplicates(), "cross")
    )
    predicted = np.exp(other.predict(grid)) if kind == "size" else other.predict(grid)
    (fit,) = fit_models(table, kind, model)
    assert fit.value.values == pytest.approx(predicted.groupby(grid.year).mean().values, 1e-6)
    assert fit.parameters == other.df_model + 1
    if kind != "rate":  # as in R, the variance of a linear model counts as a parameter
        assert fit.aic == pytest.approx(other.aic + 2 * (kind == "size"))


@pytest.mark.parametrize("kind", ["size", "share", "rate"])
def test_aic_finds_the_interaction_that_is_there(kind):
    for model in ("area*quarter", "year*region"):
        fits = fit_models(cells(kind, 1, model.split("*")), kind, "best")
        assert fits[0].model == model and len(fits) == 3


@pytest.mark.parametrize("kind", ["size", "share", "rate"])
def test_standard_errors_match_the_spread_over_samples(kind):
    table, random, fits = cells(kind), np.random.default_rng(5), []
    for _ in range(80):
        table["value"] = {
            "size": 100 * np.exp(random.normal(0, 0.05, len(table))),
            "share": random.binomial(table.weight, 0.3) / table.weight,
            "rate": 5 * random.poisson(table.weight * 0.2) / table.weight,
        }[kind]
        fits += fit_models(table, kind, "main")
    spread = np.std([fit.value for fit in fits], axis=0, ddof=1).mean()
    assert np.mean([fit.se for fit in fits]) == pytest.approx(spread, rel=0.12)


def small_fit(kind, *rows):
    table = pd.DataFrame(rows, columns=["year", "area", "value"])
    return fit_models(table.assign(region="all", quarter=0, weight=100), kind, "main")[0]


def test_a_year_that_the_cells_do_not_determine_has_no_value():
    assert small_fit("size", (1, "a", 100), (2, "b", 120)).value.isna().all()
    linked = small_fit("size", (1, "a", 100), (1, "b", 200), (2, "b", 100))
    assert linked.value.values == pytest.approx([150, 75]) and linked.se.isna().all()
    # Area b never has big fish, so it cannot speak for year 3.
    fit = small_fit("share", (1, "a", 0.4), (2, "a", 0.2), (1, "b", 0), (2, "b", 0), (3, "b", 0))
    assert fit.value.values == pytest.approx([0.2, 0.1, np.nan], nan_ok=True)


@pytest.mark.parametrize(("kind", "edge"), [("share", 0), ("share", 1), ("rate", 0)])
def test_years_and_series_at_a_bound(kind, edge):
    fit = small_fit(kind, (1, "a", 0.4), (1, "b", 0.2), (2, "a", edge), (2, "b", edge))
    assert fit.value.values == pytest.approx([0.3, edge])
    assert list(small_fit(kind, (1, "a", edge), (2, "a", edge)).value) == [edge, edge]


def fish(seed=0, size=3000):
    random = np.random.default_rng(seed)
    choices = {"year": [2000, 2001], "area": ["in", "out"], "sex": ["F", "M", "U"]}
    table = pd.DataFrame({key: random.choice(values, size) for key, values in choices.items()})
    mean = 95 + 10 * (table.area == "out") + 6 * (table.sex == "F") - 4 * (table.year - 2000)
    return table.assign(length=np.floor(random.normal(mean, 12)))


RATES = "year,area,catch,effort/2000,in,300,100/2000,out,100,20/2001,in,120,60/2001,out,240,60"


def test_nominal_values_by_sex_and_area_are_those_of_the_fish(compute):
    table = fish()
    found = compute(table, RATES, individuals=True, bands=["IN", "mid", "out"], vessels=30, **EVERY)
    for sex, area in itertools.product(("all", "female", "male"), ("all", "in", "out")):
        rows = table[
            ((table.sex == sex[0].upper()) | (sex == "all"))
            & ((table.area == area) | (area == "all"))
        ]
        length = rows.length + 0.5
        for name, values in {
            "mL": length,
            "mW": 2e-5 * length**2.9,
            "pb": length > 110,
            "ps": length < 90,
        }.items():
            got = series(found, name, "nominal", sex=sex, area=area)
            assert got.to_dict() == pytest.approx(values.groupby(rows.year).mean().to_dict())
        assert list(series(found, "mL", "fish", sex=sex, area=area)) == list(
            rows.groupby("year").size()
        )
    assert list(series(found, "u", "nominal")) == pytest.approx([400 / 120, 3])
    assert list(series(found, "u", area="out")) == pytest.approx([5, 4])
    females = (table.sex[table.sex != "U"] == "F").groupby(table.year).mean() * [400 / 120, 3]
    big = (table.length[table.sex == "F"] >= 110).groupby(table.year).mean()
    assert list(series(found, "ub", "nominal", sex="female")) == pytest.approx(list(females * big))
    both = series(found, "u", sex="female") + series(found, "u", sex="male")
    assert list(both) == pytest.approx(list(series(found, "u")))
    mature = (2e-5 * (table.length + 0.5) ** 2.9 * (table.length >= 100)).groupby(table.year).mean()
    assert list(series(found, "uSB", "nominal")) == pytest.approx(list(mature * [400 / 120, 3]))
    assert list(series(found, "ub")) == pytest.approx(
        list(series(found, "u") * series(found, "pb"))
    )
    assert list(series(found, "distance", "nominal")) == pytest.approx([100 / 120, 1.5])
    assert list(series(found, "vessels", "nominal", area="in")) == pytest.approx([25, 15])
    assert list(series(found, "areas_fished", "nominal")) == [2, 2]
    names = set(found.values.indicator)
    assert names > {*SIZE, *CPUE}
    assert [name for name in names if f"`{name}`" not in page_text("indicators.md")] == []


def test_counts_order_and_other_gears_change_nothing(compute):
    table = fish().drop(columns="sex").assign(gear="LL")
    alone = compute(table, individuals=True, big=110).values
    other = fish(1).drop(columns="sex").assign(gear="PS").eval("length = length // 5 * 5")
    counted = pd.concat([table, other]).value_counts().reset_index().sample(frac=1, random_state=1)
    found = compute(counted, big=110)
    pd.testing.assert_frame_equal(found.values.query("gear == 'LL'"), alone)
    expected = other.groupby("year").length.mean() + 2.5
    assert list(series(found, "mL", "nominal", gear="PS")) == pytest.approx(list(expected))


def test_small_cells_are_dropped_from_the_model_alone(compute):
    text = "year,length,count/2000,100,25/2000,110,25/2001,100,26/2001,110,25"
    found = compute(text)
    assert list(series(found, "mL").isna()) == [True, False] and "1 of 2 cells" in repr(found)
    assert series(found, "mL", "nominal")[2000] == 110
    for options, mean in [({}, 110), ({"length_is": "middle"}, 105), ({"bin_width": 1}, 105.5)]:
        assert series(compute(text, drop_up_to=10, **options), "mL")[2000] == pytest.approx(mean)


def test_regions_get_series_and_carry_over_to_the_other_table(compute):
    lengths = fish().assign(region=lambda t: t.area.map({"in": "West", "out": "NA"}))
    found = compute(lengths, RATES.replace("out", "OUT"), individuals=True, model="year*region")
    assert list(series(found, "u", area="NA")) == pytest.approx([5, 4])
    assert list(series(found, "u")) == pytest.approx([4, 3])


def test_spellings_of_one_name_are_one_area(compute):
    found = compute(cpue="year,area,cpue/2000,North,1/2001,NORTH.,2/2002,Ｎorth,3/2003,north,NA")
    assert set(found.values.area) == {"all", "North"}
    assert list(series(found, "u", area="North")) == pytest.approx([1, 2, 3])


LENGTHS = "year,area,length,count/2000,a,100,60/2000,b,102,60"


@pytest.mark.parametrize(
    ("lengths", "cpue", "options", "message"),
    [
        (None, None, {}, "give a table"),
        (LENGTHS.replace("count", "NumFish"), None, {}, "no column 'count'"),
        (LENGTHS, None, {"individuals": True}, "has a column of counts"),
        (LENGTHS.replace("length", "length (hands)"), None, {}, "must be in cm"),
        (LENGTHS.replace(",b,", ",,"), None, {}, "line 3, column area: the empty cell"),
        (LENGTHS.replace(",b,", ",Total,"), None, {}, "line 3, column area: .* count twice"),
        (LENGTHS.replace("60", "0"), None, {}, "holds no fish"),
        (LENGTHS.replace("102", "100"), None, {}, "bin_width is needed"),
        (LENGTHS, None, {"bin_width": 5}, "line 3, column length: 102 does not fit"),
        (LENGTHS, None, {"weight_a": 1}, "weight_b: is needed"),
        (LENGTHS, None, {"small": 9, "big": 8}, "small: is above big"),
        (LENGTHS, None, {"model": "year*region"}, "needs both columns"),
        (LENGTHS, None, {"bands": ["a"]}, "bands: needs a table of CPUE"),
        ("year,sex,length,count/2000,1,100,5", None, {}, "line 2, column sex"),
        (LENGTHS, "year,gear,cpue/2000,LL,1/2000,PS,2", {}, "lengths.csv: needs a column 'gear'"),
        (None, "year,cpue/2000,1/2000,2", {}, "line 3: duplicates line 2"),
        (None, "year,catch/2000,1", {}, "needs a column 'cpue'"),
        (None, "year,catch (t),effort/2000,1,1", {}, "must be in numbers"),
        (None, "year,cpue (kg),effort/2000,1,1", {}, "counts fish, not weight"),
        (None, "year,catch,effort/2000,1,0", {}, "line 2, column effort"),
        (None, "year,area,region,cpue/2000,a,N,1/2001,a,S,1", {}, "line 3, column region"),
        (None, RATES, {"bands": ["in", "outt"]}, "area 'out' once"),
    ],
)
def test_bad_input_is_refused(compute, lengths, cpue, options, message):
    with pytest.raises(fishmse.InputError, match=message):
        compute(lengths, cpue, **options)


def test_results_keep_names_as_text_and_never_replace_an_input(compute, tmp_path):
    compute(LENGTHS.replace(",a,", ",=1+1,"), out=tmp_path)
    assert ",'=1+1," in (tmp_path / "indicators.csv").read_text()
    with pytest.raises(fishmse.InputError, match="would be overwritten"):
        fishmse.indicators(tmp_path / "indicators.csv", out=tmp_path)


def test_the_manuals_examples(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for line in blocks("indicators.md", "sh")[0].splitlines():
        assert main(shlex.split(line, comments=True)[1:]) == 0
    capsys.readouterr()
    exec(blocks("indicators.md", "python")[0], scope := {})
    assert capsys.readouterr().out == blocks("indicators.md", "text")[0]
    truth = 155 * 0.97 ** np.arange(4)  # from which the samples were drawn
    assert list(series(scope["found"], "mL")) == pytest.approx(truth, abs=1.5)
    written = pd.read_csv("results/observed/indicators.csv").query("indicator == 'pb'").standardised
    expected = scope["found"].values.query("indicator == 'pb'").standardised
    assert list(written) == pytest.approx(list(expected))

"""Plain words for statistics and procedures, and figures rounded to their errors."""

import re

import pytest

from fishmse.decisions.statistics import STATISTICS
from fishmse.report.descriptions import KNOWN, describe
from fishmse.report.words import RATIO, SHARE, TONNES, Wording
from fishmse.study.entries import parse_entry


@pytest.mark.parametrize(
    ("wording", "value", "error", "text"),
    [
        (TONNES, 707_522, 9_696, "708,000 t ± 10,000"),
        (TONNES, 707_522, 21_000, "710,000 t ± 20,000"),
        (TONNES, 429_564, 0.01, "430,000 t"),
        (TONNES, 12, 340, "10 t ± 340"),
        (TONNES, 0, 0, "0 t"),
        (SHARE, 0.91349, 0.0062, "91.3% ± 0.6"),
        (SHARE, 0.75, 0.25, "75% ± 25"),
        (SHARE, 1, 0, "100%"),
        (RATIO, -0.04321, 0.002, "-0.043 ± 0.002"),
        (RATIO, float("nan"), float("nan"), "–"),
    ],
)
def test_a_figure_claims_no_more_than_its_error_allows(wording, value, error, text):
    assert wording.with_error(value, error) == text


def test_rounding_never_hides_a_miss():
    assert SHARE.amount(0.896, 0.02, [(1, 0.9)]) == "just under 90%"
    assert SHARE.amount(0.904, 0.02, [(1, 0.9)]) == "90%"
    assert TONNES.amount(1240, 100, [(1, 1230)]) == "just over 1,230 t"


def test_no_label_has_a_code_name_and_only_shares_are_percentages():
    found = {name: Wording.of(vars(statistic)) for name, statistic in STATISTICS.items()}
    assert [w.label for w in found.values() if re.search(r"_|B0|\b[BF] ", w.label)] == []
    assert {found[name].unit for name in ("above_20", "mapc", "max_risk_20", "mean_status")} == {
        "%"
    }
    assert (found["geomean_b_bmsy"].unit, found["mean_catch"].unit) == ("", " t")


@pytest.mark.parametrize("kind", KNOWN)
def test_a_rules_sentence_follows_its_parameters(kind):
    given = {"class": kind} | ({"f": 0.2} if kind == "constant_f" else {})
    (values,) = parse_entry(kind, given).mps()
    described = describe(values | {"entry": kind, "class": kind}, "per year")
    assert "_" not in described.name + described.rule
    assert "threshold" not in values or f"under {100 * values['threshold']:g}%" in described.rule
    assert describe(values | {"entry": "our_rule", "class": kind}, "").name == "Our rule"


def test_an_mp_says_where_it_differs_from_its_class():
    usual = {"entry": "a", "class": "Itarget1", "frequency": 3, "target": 1.5, "index": "cpue"}
    assert describe(usual, "a year").rule.endswith("1.5 times its level then.")
    other = describe(usual | {"target": 1.23456, "years": 3.0}, "a year").rule
    assert other.endswith(" Here years is 3 (not 5) and target is 1.23 (not 1.5).")

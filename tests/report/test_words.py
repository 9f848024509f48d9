"""Plain words for statistics and procedures, and figures rounded to their errors."""

import re

import pytest

from fishmse.decisions.statistics import STATISTICS
from fishmse.report.descriptions import describe
from fishmse.report.rule_sentences import PARTIAL, WHOLE
from fishmse.report.standing import without_settings
from fishmse.report.words import RATIO, SHARE, TONNES, Wording
from fishmse.study.entries import parse_entry
from fishmse.study.procedure_registry import built_in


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


def rule_of(kind, **given):
    procedure = built_in()[kind]
    fields = procedure.settings.model_fields
    values = {name: field.default for name, field in fields.items() if not field.is_required()}
    values |= procedure.example | given | {"entry": kind, "class": kind}
    return describe(values, "per year").rule


def test_no_rule_is_described_by_a_code_name():
    names = {name for name in built_in() if not name.isalpha() or not name.islower()} - {"CCSBT"}
    for kind in built_in():
        rule = rule_of(kind)
        assert "_" not in rule and not names & set(re.findall(r"\w+", rule)), rule


def test_a_class_whose_summary_quotes_a_figure_has_a_sentence_of_its_own():
    quoting = {k for k, p in built_in().items() if re.search(r"\d", p.summary) and not p.preset_of}
    assert quoting - {*WHOLE, *PARTIAL} <= {
        k for k in quoting if "control rule" in built_in()[k].summary
    }


@pytest.mark.parametrize(
    ("kind", "given", "words"),
    [
        ("Itarget1", {}, "5 years of history by how near the index is to 150% of its level"),
        ("Itarget1", {"target": 1.23456}, "is to 123% of its level at the end of history."),
        ("Itarget4", {}, "Scales 70% of the average catch of the last 5 years of history by"),
        ("CurC", {}, "fixed at the average catch of the last year of history."),
        ("AvC", {}, "fixed at the average catch of all years of history."),
        ("SP_75MSY", {}, "Fits a Schaefer model, and fishes at 75% of the MSY rate."),
        ("SP", {"rule": 4010, "threshold": 0.5}, "under 50% of unfished, and none under 10%."),
        ("MPB", {}, "under 80% of its MSY level, and 1% of that rate under 40%."),
        ("iccat_albacore", {"f_target": 0.7}, "and fishes at 70% of the MSY rate: less when"),
        ("brule", {"threshold": 0.3}, "0.25 per year: less when the stock is under 30% of"),
        ("ICI2", {}, " Its settings include lower z 1.96 and upper factor 1.25."),
    ],
)
def test_a_rules_sentence_has_its_own_figures(kind, given, words):
    assert words in rule_of(kind, **given)


@pytest.mark.parametrize("kind", WHOLE)
def test_a_whole_sentence_follows_its_parameters(kind):
    (values,) = parse_entry(kind, {"class": kind, **built_in()[kind].example}).mps()
    described = describe(values | {"entry": kind, "class": kind}, "per year")
    assert "_" not in described.name + described.rule
    assert "threshold" not in values or f"under {100 * values['threshold']:g}%" in described.rule
    assert describe(values | {"entry": "our_rule", "class": kind}, "").name == "Our rule"


def test_a_name_that_the_study_chose_is_kept():
    values = parse_entry("a", {"class": "brule"}).mps()[0] | {"class": "brule"}
    assert describe(values | {"entry": "our_rule"}, "").name == "Our rule"
    assert describe(values | {"entry": "brule"}, "").name == "Stock-status rule"


def test_the_first_screen_keeps_a_warning_and_leaves_its_settings_to_the_appendix():
    finding = "It rests on one run, at 0.5 Bmsy. Use a grid."
    assert without_settings(f"{finding} Or set model.future.start_cv: assessment.") == finding
    assert without_settings("data.indices is not fitted.") == "data.indices is not fitted."

"""Simulated experiments that were once answered wrongly. They lie beside the real ones, and are run in place."""

import json
import math
import runpy

import pandas as pd
import pytest

import mlfrt
from benchmarks.truth.judge import warned
from benchmarks.truth.rivals import cuped
from mlfrt.records.effects import Effect, Subgroup
from mlfrt.report.verdict import answers, claims, trust


@pytest.fixture(scope="module")
def write_case(real_data, tmp_path_factory):
    script = real_data.parent / "cases" / "cases.py"
    if not script.is_file():
        pytest.skip("the cases are absent; they belong beside the folder that MLFRT_REAL_DATA names")
    write = runpy.run_path(str(script))["write"]
    return lambda name, seed=0: write(name, tmp_path_factory.mktemp(name), seed)


@pytest.fixture(scope="module")
def reviewed(write_case):
    return lambda name, seed=0, **keys: mlfrt.review(write_case(name, seed), workers=1, **keys)


def effect(review):
    (only,) = review.rows(Effect)
    return only


def said(review):
    return {claim.kind for claim in claims(review)}


def words(review):
    return " ".join(text for answer in answers(review) for text in (answer.answer, *answer.details))


def warns_of(review, *keys):
    return warned(review) and any(all(key in warning for key in keys) for warning in review.warnings)


def pvalue(review, test="global"):
    return review.results.loc[review.results["test"] == test, "pvalue"].item()


def test_a_ratio_in_a_ramp_up_is_weighted(reviewed):
    review = reviewed("ratio_in_ramp_up")
    assert (effect(review).control_mean, effect(review).treated_mean) == pytest.approx((0.118627, 0.130106), abs=1e-6)
    assert effect(review).lift_lower < 0.1 < effect(review).lift_upper
    assert "higher" in said(review)


def test_a_ratio_is_estimated_within_each_subgroup(reviewed):
    review = reviewed("ratio_subgroups")
    heavy, light = sorted(review.rows(Subgroup), key=lambda group: group.share)
    assert (heavy.estimate, light.estimate) == pytest.approx((0, 0.05), abs=0.01)
    assert heavy.ci_lower < 0 < heavy.ci_upper
    assert "varies" in said(review)


def test_the_same_gain_in_a_ratio_does_not_vary(reviewed):
    told = [said(reviewed("ratio_same_gain", seed)) for seed in range(4)]
    assert all("higher" in kinds for kinds in told)
    assert "varies" not in told[0]
    assert sum("varies" in kinds for kinds in told) <= 1


def test_more_views_are_not_a_better_rate(reviewed):
    told = [said(reviewed("ratio_only_views_change", seed)) for seed in range(4)]
    assert not told[0]
    assert sum(map(bool, told)) <= 1


def test_clusters_in_small_blocks_are_unbiased(reviewed):
    found = effect(reviewed("clusters_in_small_blocks"))
    assert found.ci_lower < 0 < found.ci_upper
    assert (found.estimate, found.standard_error) == pytest.approx((0.22, 0.17), abs=0.05)


def test_no_events_in_a_canary_prove_little(reviewed):
    review = reviewed("rare_event_in_canary")
    assert (effect(review).ci_lower, effect(review).ci_upper) == pytest.approx((-0.0062, 0.0112), abs=0.002)
    assert not said(review)


def test_no_events_at_all_still_leave_an_interval(reviewed):
    found = effect(reviewed("rare_event_in_canary", filters=[{"column": "y", "max": 0}]))
    assert found.ci_lower < 0 < 0.01 < found.ci_upper


def test_history_is_used_on_a_heavy_tail(reviewed):
    for seed in range(3):
        review = reviewed("heavy_tail_with_history", seed)
        table = pd.read_csv(json.loads(review.run["settings"])["data"]["path"])
        rival = cuped(table["y"].to_numpy(), table["z"].to_numpy(), table["before"].to_numpy())
        assert effect(review).standard_error < 1.1 * rival.standard_error


def test_few_clusters_are_adjusted(reviewed):
    review = reviewed("few_clusters_with_history")
    found = effect(review)
    assert (found.estimate, found.ci_lower, found.ci_upper) == pytest.approx((0.55, 0.21, 0.89), abs=0.06)
    assert "higher" in said(review)


def test_the_order_of_covariates_changes_nothing(reviewed):
    names = [f"x{place}" for place in range(25)]
    last, first = (reviewed("interaction_listed_last", covariates=order, draws=99) for order in (names, names[::-1]))
    assert "varies" in said(last)
    for test in ("global", "heterogeneity"):
        assert pvalue(last, test) == pvalue(first, test)
    assert effect(last).estimate == pytest.approx(effect(first).estimate)


def test_a_user_in_two_arms_stays_in_the_first(reviewed):
    review = reviewed("users_in_two_arms")
    assert (effect(review).estimate, effect(review).standard_error) == pytest.approx((-0.002, 0.008), abs=0.001)
    assert not said(review)


def test_a_lopsided_split_is_warned_of(reviewed):
    assert warns_of(reviewed("undeclared_lopsided_split"), "`shares`")


def test_a_wrong_saturation_fails_the_sample_ratio(reviewed):
    review = reviewed("wrong_saturation")
    assert trust(review) == "no"
    assert "failed" in set(review.validation.loc[review.validation["check"] == "sample_ratio", "status"])


def test_dropping_is_tested_by_arm(reviewed):
    assert warns_of(reviewed("dropping_depends_on_arm"), "`duplicates")


def test_missingness_is_tested_with_the_covariates(reviewed):
    review = reviewed("selective_missingness")
    assert warned(review)
    assert pvalue(review, "missingness") <= 0.05


def test_sessions_are_not_taken_for_users(reviewed):
    assert warns_of(reviewed("sessions_as_units"), "cluster", "user_id")
    settled = reviewed("sessions_as_units", design={"cluster": "user_id"})
    assert effect(settled).mean_difference_pvalue == pytest.approx(0.13, abs=0.02)
    assert not said(settled)
    assert not warned(settled)


def test_empty_may_mean_zero(reviewed):
    assert warns_of(reviewed("empty_means_zero"), "`if_missing")
    found = effect(reviewed("empty_means_zero", outcomes=[{"name": "y", "if_missing": 0}]))
    assert (found.estimate, found.standard_error) == pytest.approx((0.233, 0.317), abs=0.001)


def test_a_code_for_missing_is_noticed(reviewed):
    assert warns_of(reviewed("code_for_missing"), "-999", "`missing")
    found = effect(reviewed("code_for_missing", data={"path": "code_for_missing.csv", "missing": [-999]}))
    assert (found.estimate, found.standard_error) == pytest.approx((1.42, 0.30), abs=0.005)


def test_totals_are_not_taken_for_units(reviewed):
    assert warns_of(reviewed("daily_totals"), "trials: views")


def test_totals_are_read_as_counts(reviewed):
    review = reviewed("daily_totals", outcomes=[{"name": "clicks", "trials": "views"}])
    assert -15 < math.log10(effect(review).mean_difference_pvalue) < -13
    assert {"changed", "higher"} <= said(review)


def test_a_cap_that_flattens_the_purchases_is_named(reviewed):
    capped = reviewed("cap_on_rare_purchases")
    assert warns_of(capped, "`cap")
    assert all("capped" in answer.details[0] for answer in answers(capped)[1:3])
    found = effect(reviewed("cap_on_rare_purchases", outcomes=["y"]))
    assert (found.estimate, found.standard_error) == pytest.approx((0.43, 0.10), abs=0.005)


def test_five_pairs_cannot_reject(reviewed):
    review = reviewed("five_pairs")
    assert pvalue(review) == 2 / 32
    assert warned(review)
    assert "too small" in words(review)
    assert "No clear change" not in words(review)


def test_a_changed_spread_is_called_that(reviewed):
    review = reviewed("only_spread_changes")
    assert not said(review) & {"higher", "lower", "varies"}
    assert "spread" in said(review)
    assert "missed it" not in words(review)
    assert "ML test" not in words(reviewed("only_spread_changes", covariates=[]))


def test_one_relative_lift_is_no_variation(reviewed):
    review = reviewed("same_relative_lift")
    assert said(review) == {"changed", "higher", "one_relative_lift"}
    assert effect(review).lift_lower < 0.2 < effect(review).lift_upper


def test_a_slower_tail_is_found_as_a_quantile(reviewed):
    review = reviewed("slower_tail", outcomes=[{"name": "y", "quantile": 0.99, "lower_is_better": True}])
    assert (effect(review).control_mean, effect(review).treated_mean) == pytest.approx((376, 561), abs=3)
    assert {"changed", "higher"} <= said(review)

"""The words for rows that are set by hand, so that each case is exactly the one meant."""

from dataclasses import replace
from math import nan

import pytest

import mlfrt
from mlfrt.records.decisions import Score
from mlfrt.records.effects import Subgroup
from mlfrt.records.notes import Check, Note
from mlfrt.records.tables import empty_table
from mlfrt.report.claims import Claim
from mlfrt.report.verdict import answers, claims, headline, trust
from tests.experiments import units, write_experiment

FLAT = {"estimate": 0.0, "ci_lower": -1.0, "ci_upper": 1.0, "mean_difference_pvalue": 0.9}


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    review = mlfrt.review(write_experiment(tmp_path_factory.mktemp("words")))
    empty = {"scorecard": Score, "subgroups": Subgroup, "notes": Note, "validation": Check}
    return replace(review, **{name: empty_table(kind) for name, kind in empty.items()})


def edited(review, *rows, effect=None, changed=0.001, varies=0.5, relative=nan):
    results = review.results.assign(pvalue_relative=relative)
    for test, pvalue in (("global", changed), ("heterogeneity", varies)):
        results.loc[results["test"] == test, ["pvalue", "pvalue_adjusted"]] = pvalue
    return replace(review, results=results, effects=review.effects.assign(**(effect or {}))).with_rows(rows)


def group(rule, estimate, lift=nan):
    return Subgroup(
        **{"outcome": "spend", "arm": "B", "rule": rule, "share": 0.5, "n_treated": 50, "n_control": 50},
        **{"estimate": estimate, "standard_error": 0.1, "ci_lower": estimate - 0.2, "ci_upper": estimate + 0.2},
        **{"relative_lift": lift, "lift_lower": lift - 0.03, "lift_upper": lift + 0.03, "estimated_on": 0.3},
    )


def kinds(review):
    return {claim.kind for claim in claims(review)}


def said(review):
    return " ".join(repr(review).split())


def test_a_change_of_spread_is_not_credited_to_the_ml_test(base):
    review = edited(base, effect=FLAT | {"spread_ratio": 1.5, "spread_lower": 1.3, "spread_upper": 1.7})
    assert kinds(review) == {"changed", "spread"}
    assert "The spread changed" in said(review)
    assert "ML test" not in said(review)


def test_the_ml_test_is_credited_only_if_there_were_covariates(base):
    review = edited(base, effect=FLAT | {"spread_ratio": 1.0, "spread_lower": 0.9, "spread_upper": 1.1})
    assert "The ML test found this" in said(review)
    bare = review.runs.assign(settings='{"outcomes": []}')
    assert "ML test" not in said(replace(review, runs=bare, results=review.results.query("test != 'balance'")))


def test_one_relative_lift_is_not_said_to_vary(base):
    review = edited(base, group("old", 2, 0.2), group("young", 1, 0.2), varies=0.001, relative=0.4)
    assert kinds(review) == {"changed", "higher", "one_relative_lift"}
    assert "varies" not in said(review)
    assert "vary" not in headline(review)


@pytest.mark.parametrize(("lifts", "named"), [((0.4, 0.1), True), ((0.2, 0.2), False), ((nan, nan), True)])
def test_subgroups_are_named_only_if_they_differ_on_both_scales(base, lifts, named):
    review = edited(base, group("young", 1, lifts[1]), group("old", 2, lifts[0]), varies=0.001, relative=0.001)
    assert (Claim("subgroups_differ", "spend", "B", ("old", "young")) in claims(review)) == named
    assert ("30% of the data" in said(review)) == named


@pytest.mark.parametrize(("declared", "harmed"), [(True, True), (False, False)])
def test_a_harmed_group_is_put_under_the_decision(base, declared, harmed):
    groups = group("old", 3), group("young", -1)
    review = edited(base, *groups, varies=0.001, effect={"direction_declared": declared})
    assert (Claim("subgroup_lower", "spend", "B", ("young",)) in claims(review)) == harmed
    assert ("hides a group that is harmed: -1.00 where young" in said(review)) == harmed
    assert "works" not in said(review)


def test_a_design_too_small_to_reject_is_not_said_to_show_no_change(base):
    review = edited(base, Note("warning", "too_small", "Too few assignments.", "spend"), changed=0.0625)
    assert claims(review) == []
    assert [answer.answer for answer in answers(review)[1:3]] == ["This design is too small to tell.", "Not confirmed."]
    assert "no clear change" not in said(review).lower()


@pytest.mark.parametrize(
    ("status", "expected"), [("passed", "yes"), ("skipped", "unchecked"), ("warning", "with_care"), ("failed", "no")]
)
def test_a_yes_needs_the_sample_ratio(base, status, expected):
    review = edited(base, Check("sample_ratio", status, "The sizes."), Check("balance", "passed", "Balanced."))
    assert trust(review) == expected
    assert answers(review)[0].answer.startswith("Yes") == (expected == "yes")


def test_what_covariates_and_bundles_did_is_said(base):
    review = edited(base, effect={"variance_removed": 0.6})
    review = replace(review, results=review.results.assign(n_bundles=1024))
    assert "removed 60.0% of the variance. That is worth about 300 more units" in said(review)  # 200 / 0.4 = 500
    assert "1,024 bundles" in said(review)


def test_a_capped_outcome_is_named_as_capped(tmp_path):
    review = mlfrt.review(write_experiment(tmp_path, table=units(), outcomes=[{"name": "spend", "cap": 0.99}]))
    name = "spend (capped at its 0.99 quantile)"
    assert name in review.run["headline"]
    assert all(name in answer.details[0] for answer in answers(review)[1:3])

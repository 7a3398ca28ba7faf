"""The study's own parts: a judge that cannot be fooled, and rivals that are what they are called."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from benchmarks.truth import catalog, rivals, running
from benchmarks.truth.covering import cover
from benchmarks.truth.criteria import Cell, Power, Precision, Rate
from benchmarks.truth.judge import judge
from benchmarks.truth.model import Level
from benchmarks.truth.power import linear_effect
from benchmarks.truth.rules import members
from benchmarks.truth.simulator import review, simulate


def simulated(outcome, effect, seed=0, size=4000, **settings):
    name = f"complete / {outcome} / {effect} / history / {size} / all values / all rows"
    return simulate(catalog.levels_named(name), seed, **settings)


def test_every_design_outcome_and_effect_meet_unless_they_cannot():
    held = {pair for cell in catalog.array() for pair in combinations(cell, 2)}
    levels = [level for level in catalog.levels() if level.factor in ("design", "outcome", "effect", "size")]
    for one, other in combinations(levels, 2):
        if one.factor != other.factor and one.allows(other) and other.allows(one):
            restricted = one.only_with or other.only_with
            assert restricted or {(one, other), (other, one)} & held, (one.name, other.name)
    assert all(one.allows(other) and other.allows(one) for one, other in held)


def test_a_new_level_adds_a_cell_for_each_level_of_the_largest_factor():
    added = cover([*catalog.levels(), new := Level("size", "new", 10)], catalog.array())
    designs = [level for level in catalog.levels() if level.factor == "design"]
    assert all(new in cell for cell in added)
    assert {level for cell in added for level in cell} >= set(designs)
    assert len(added) <= 2 * len(designs)


@pytest.mark.parametrize("outcome", ["normal", "conversion", "revenue", "counts", "ratio"])
def test_constant_and_relative_effects_are_what_they_are_called(outcome):
    def by_appetite(effect):
        """The mean outcome without and with the effect, among the less keen and the keen."""
        trials = [simulated(outcome, effect, seed, lift=0.5).trial for seed in range(60)]
        halves = [[trial.levels("B", (trial.traits.appetite > 0) == keen) for trial in trials] for keen in (0, 1)]
        return np.mean(halves, axis=1).T

    without, with_effect = by_appetite("constant")
    assert with_effect[0] - without[0] == pytest.approx(with_effect[1] - without[1], rel=0.15)
    without, with_effect = by_appetite("relative")
    assert with_effect / without - 1 == pytest.approx([0.5, 0.5], rel=0.15)


@pytest.mark.parametrize(
    ("outcome", "effect"),
    [
        *((outcome, "spread only") for outcome in ("normal", "revenue", "counts", "ratio")),
        ("ratio", "denominator only"),
    ],
)
def test_the_average_moves_only_by_chance(outcome, effect):
    lifts = pd.Series([simulated(outcome, effect, seed, lift=0.0).trial.lift("B") for seed in range(30)])
    assert 0 < abs(lifts.mean()) < 4 * lifts.sem()


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("age ≥ 30", [0, 1, 1, 0]),
        ("(age ≤ 30 or missing)", [1, 1, 0, 1]),
        ("25 ≤ age ≤ 35", [0, 1, 0, 0]),
        ("2026-03-01 12:00:00 ≤ first seen ≤ 2026-03-03", [0, 1, 1, 0]),
        ("age is missing", [0, 0, 0, 1]),
        ("platform is not web and age = 30", [0, 1, 0, 0]),
        ("platform is web or tablet", [1, 0, 1, 1]),
    ],
)
def test_rules_are_read_from_their_words(rule, expected):
    table = pd.DataFrame({"age": [20, 30, 40, np.nan], "platform": ["web", "phone", "tablet", "web"]})
    table["first seen"] = pd.date_range("2026-03-01", periods=4, tz="UTC")
    assert list(members(rule, table)) == expected


def test_the_judge_catches_a_review_that_is_wrong():
    experiment = simulated("normal", "subgroup", size=1200, lift=0.2)
    found, trial = review(experiment.export, 0), experiment.trial
    words = ["wrong direction", "false subgroup"]
    assert not any(judge(found, trial, 0)[name] for name in words)
    reversed_ = judge(found, replace(trial, control=trial.treated, treated=trial.control), 0)
    assert all(reversed_[name] for name in [*words, "effect missed", "lift missed"])
    inert = judge(found, simulated("normal", "no effect", size=1200).trial, 0)
    assert all(inert[name] for name in [*words, "false change", "false variation"])


def test_rivals_agree_with_statsmodels():
    table, known = linear_effect((0.2, 0, 0, 0), 0.3, seed=0)
    outcome, treated, known = table["y"].to_numpy(), table["variant"].to_numpy(), known - known.mean(axis=0)
    model = sm.OLS(outcome, np.column_stack([np.ones(1000), treated, known, treated[:, None] * known]))
    fit, ours = model.fit(cov_type="HC2"), rivals.lin(outcome, treated, known)
    assert (ours.value, ours.standard_error) == pytest.approx((fit.params[1], fit.bse[1]))
    theirs = model.fit(cov_type="HC3").f_test(np.eye(10)[6:]).pvalue
    assert rivals.robust_f_pvalue(outcome, treated, known) == pytest.approx(theirs)

    clusters = treated * 10 + np.arange(1000) % 10
    means = table.groupby(clusters).mean()
    fit = sm.OLS(means["y"], sm.add_constant(means[["variant", "x3"]])).fit()
    ours = rivals.cluster_ancova(outcome, treated, table["x3"].to_numpy(), clusters)
    assert (ours.value, ours.standard_error) == pytest.approx((fit.params["variant"], fit.bse["variant"]))


def test_criteria_are_missed_when_they_should_be():
    def cell(faults):
        return pd.DataFrame({"fault": np.arange(500) < faults})

    rate = Rate("", "fault")
    assert rate.assess({"one": cell(35)}).verdict == "missed"
    assert rate.assess({"one": cell(35), **{str(other): cell(25) for other in range(9)}}).verdict == "met"
    assert rate.assess({}).verdict == "not measured"
    rows = pd.DataFrame({"power": np.arange(100) < 70, "power of Lin": np.arange(100) < 76, "power of CUPED": False})
    assert Power("", "power", 0.05).assess({"one": rows}).verdict == "missed"
    rows = pd.DataFrame({"error": [1.15], "error of Lin": [1.0], "error of CUPED": [1.2]})
    assert Precision("", "error", 1.1).assess({"one": rows}).verdict == "missed"


def test_a_study_resumes_and_keeps_its_failures(tmp_path):
    calls = []

    def run(seed):
        calls.append(seed)
        return {"half": 1 / (seed % 2)}

    cells = [Cell("odd seeds only", run)]
    for replications in (13, 24):
        running.run(tmp_path, cells, "trial", replications, workers=1)
    rows = running.load(tmp_path, cells, "trial", 24)["odd seeds only"]
    assert list(rows.index) == calls
    assert list(rows["no answer"]) == [True, False] * 12


def test_an_archive_restores_what_was_judged_but_not_what_was_forgotten(tmp_path):
    cells = [
        Cell("one", lambda seed: {"missed": seed % 3 == 0, "error": 1 / seed}),
        Cell("other", lambda seed: {"claims": "higher"} if seed % 2 else {"missed": True}),
    ]
    running.run(tmp_path / "here", cells, "trial", 12, workers=1)
    results = running.load(tmp_path / "here", cells, "trial", 12)
    running.archive(results, tmp_path / "archive")
    running.restore(tmp_path / "archive", tmp_path / "there", cells)
    for name, rows in running.load(tmp_path / "there", cells, "trial", 12).items():
        pd.testing.assert_frame_equal(rows, results.pop(name), check_like=True)
    assert not results
    running.forget(tmp_path / "there", cells[:1])
    running.restore(tmp_path / "archive", tmp_path / "there", cells)
    assert list(running.load(tmp_path / "there", cells, "trial", 12)) == ["other"]

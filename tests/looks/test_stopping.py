"""What the looks decide, with each design and kind of outcome."""

import numpy as np
import pandas as pd
import pytest

import mlfrt
from mlfrt.report.verdict import claims
from mlfrt.statistics import comparing
from tests.looks.watched import GOAL

GUARDRAIL = {"name": "speed", "role": "guardrail"}


def decided(review):
    return dict(zip(review.decisions["arm"], review.decisions["decision"], strict=True))


def test_harm_stops_an_arm_that_night_and_stands(watch):
    run = watch(effect=1, outcomes=[GOAL | {"lower_is_better": True}])
    stopped = run.review(3)
    assert (decided(stopped), stopped.looks["crossed"].item()) == ({"B": "do_not_ship"}, "harm")
    assert [(claim.kind, claim.outcome) for claim in claims(stopped)] == [("higher", "spend")]
    assert ["probably too large" in text for text in (*stopped.warnings, *stopped.decisions["reason"])] == [True] * 2

    run.table["spend"] -= run.table["variant"] == "B"
    faded = run.review(9)
    assert (decided(faded), faded.scorecard["direction"].item()) == ({"B": "do_not_ship"}, "unclear")
    assert any("the decision rests on that" in warning for warning in faded.warnings)


def test_a_gain_ships_early_only_once_the_guardrail_clears_a_level_that_allows_for_the_looks(watch):
    run = watch(effect=1, outcomes=[GOAL, GUARDRAIL | {"margin": 0.25}])
    # On both nights the guardrail is unchanged, and on the first it would clear a single test.
    run.table["speed"] -= run.table.groupby(["variant", "day"])["speed"].transform("mean") - 10
    waiting, shipping = run.review(3), run.review(10)
    assert 1.7 < waiting.scorecard["threshold_z"].iloc[-1] < 2.6
    assert (decided(waiting), list(waiting.looks["crossed"].fillna(""))) == ({"B": "continue"}, ["gain", ""])
    assert "speed has yet to clear its margin" in waiting.decisions["reason"].item()
    assert decided(shipping) == {"B": "ship"}
    assert any("early stop for a gain" in warning for warning in shipping.warnings)


def test_only_the_closing_review_gives_up_on_a_goal(watch):
    run = watch(outcomes=[GOAL | {"mde": "10%"}])
    assert [decided(run.review(night))["B"] for night in (10, 14)] == ["continue", "no_worthwhile_gain"]


def test_arms_and_goals_share_the_budget(watch):
    review = watch(effect=-1, arms="ABC", outcomes=[GOAL, {"name": "speed", "role": "goal"}]).review(7)
    assert decided(review) == {"B": "do_not_ship", "C": "continue"}
    assert review.looks["alpha_spent"].sum() == pytest.approx(0.025 * (0.5 + 0.25))


def test_outcomes_that_go_missing_by_arm_ship_nothing(watch):
    run = watch()
    run.table["spend"] = run.table["spend"].mask((run.table["variant"] == "B") & (run.table["spend"] < 10))
    assert decided(run.review(7)) == {"B": "invalid"}


def test_an_outcome_that_does_not_vary_yet_waits(watch):
    run = watch(effect=-1, outcomes=[GOAL, GUARDRAIL | {"margin": 1}])
    whole, run.table = run.table, run.table.assign(spend=0.0, speed=0.0)
    assert (decided(nothing := run.review(2)), len(nothing.looks)) == ({"B": "continue"}, 0)
    run.table = whole.assign(speed=0.0)
    assert decided(run.review(4)) == {"B": "do_not_ship"}
    assert list(run.review(14).looks["crossed"].fillna("")) == ["harm", "", "harm", ""]


KINDS = [
    {"name": "spend", "cap": 0.99},
    {"name": "bought"},
    {"name": "rate", "numerator": "clicks", "denominator": "views"},
    {"name": "speed", "quantile": 0.75},
]


def assigned(run, design):
    """Every kind of outcome falls in B, but for `bought`."""
    rng, table = np.random.default_rng(1), run.table
    n, table["home"], table["chance"] = len(table), table["id"] // 10, np.where(table["day"] < 3, 0.123, 0.5)
    coins = rng.random(n)[table["home"] if "cluster" in design else table["id"]]
    treated = coins < (table["chance"] if "probability" in design else 0.5)
    views = 1 + rng.poisson(3, n)
    run.table = table.assign(
        variant=np.where(treated, "B", "A"),
        spend=(table["spend"] - 0.6 * treated).mask(rng.random(n) < 0.05),
        bought=rng.random(n) < 0.2,
        views=views,
        clicks=rng.binomial(views, 0.3 - 0.12 * treated),
        speed=table["speed"] - 0.8 * treated,
    )
    run.keys |= {"design": {"kind": "bernoulli"} | design}
    return run


@pytest.mark.parametrize("design", [{}, {"cluster": "home"}, {"probability": "chance"}], ids=str)
def test_each_design_and_kind_of_outcome_has_an_interval_that_agrees_with_its_paths(watch, design):
    run = assigned(watch(n=4_200, outcomes=[kind | {"role": "goal"} for kind in KINDS]), design)
    looks = run.review(7).looks
    assert list(looks["crossed"].fillna("")) == ["harm", "", "harm", "harm"]
    assert list(looks["statistic"] < looks["harm_boundary"]) == list(looks["ci_upper"] < 0) == [True, False, True, True]
    assert looks["harm_boundary"].between(-3.1, -2.4).all()  # the normal quantile of 0.025 / 4 / 2 is -2.73


@pytest.mark.parametrize("design", [{"cluster": "home"}, {"probability": "chance"}], ids=str)
def test_a_look_does_not_depend_on_the_order_of_rows_or_on_streaming(watch, design, monkeypatch):
    monkeypatch.setattr(comparing, "FEWEST_BUNDLED", 2_000)
    keys = {"n": 8_400, "bundles": 200, "outcomes": [GOAL, KINDS[2] | {"role": "guardrail", "margin": "5%"}]}
    whole = assigned(watch("whole", **keys), design).review(7)
    streamed, passes, census = assigned(watch("streamed", **keys), design), [], comparing.Reader.census
    rows = streamed.table[streamed.table["day"] < 7].sample(frac=1, random_state=0)
    streamed.path.mkdir()
    for number in range(3):
        rows[number::3].to_parquet(streamed.path / f"{number}.parquet", index=False)
    monkeypatch.setenv("MLFRT_STREAM_ABOVE", "3000")
    monkeypatch.setattr(comparing.Reader, "census", lambda *arguments: passes.append(1) or census(*arguments))
    parted = mlfrt.review(streamed.keys, store=streamed.store.files.location, as_of="2026-03-08")
    assert len(passes) > 1
    pd.testing.assert_frame_equal(parted.looks.drop(columns="review_id"), whole.looks.drop(columns="review_id"))


def test_the_closing_looks_paths_use_no_model_that_has_seen_the_arms(watch, monkeypatch):
    refitted = watch("refitted", effect=3.0).review(14).looks.iloc[-1]
    monkeypatch.setattr("mlfrt.metrics.measurement._LARGE_EFFECT", np.inf)
    blind = watch("blind", effect=3.0).review(14).looks.iloc[-1]
    assert refitted["estimate"] != blind["estimate"]
    assert (refitted["statistic"], refitted["gain_boundary"]) == (blind["statistic"], blind["gain_boundary"])

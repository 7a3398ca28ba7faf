import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import mlfrt
from mlfrt.records.decisions import Decision, Score, Segment
from mlfrt.report.claims import Claim
from mlfrt.report.digest import artifact_tables, digest_lines
from mlfrt.report.markdown import verdict_markdown
from mlfrt.report.text import as_json
from mlfrt.report.verdict import claims
from tests.experiments import HILLSTROM_COVARIATES, units, write_experiment

GOAL = {"name": "spend", "role": "goal"}


def test_with_no_goal_there_is_no_decision_and_the_reader_is_told_how_to_get_one(tmp_path):
    review = mlfrt.review(write_experiment(tmp_path))
    assert json.loads(as_json(review))["decisions"] == []
    assert "role: goal" in repr(review)


def test_every_display_gives_the_same_decision_and_row(tmp_path):
    review = mlfrt.review(write_experiment(tmp_path, outcomes=[GOAL]), store=tmp_path / "store")
    (decision,), (row,) = review.rows(Decision), review.rows(Score)
    assert (decision.decision, review.run["headline"]) == ("ship", "Ship arm B")
    assert json.loads(as_json(review))["decisions"][0]["reason"] == decision.reason
    displays = [
        " ".join(repr(review).split()),
        verdict_markdown(review).replace("\\", ""),
        " ".join(digest_lines(review)),
        str(artifact_tables(review)),
        review._repr_html_(),
        *(path.read_text() for path in (tmp_path / "store").rglob("*.html") if path.stem in ("index", "report")),
    ]
    assert len(displays) == 7
    for display in displays:
        assert decision.reason in display
        assert f"{row.lift_lower:+.1%} to {row.lift_upper:+.1%}" in display
        assert "Better" in display


def test_a_failed_check_makes_it_invalid_and_a_running_experiment_has_no_decision(tmp_path):
    path = write_experiment(tmp_path, outcomes=[GOAL], design={"kind": "bernoulli", "probability": 0.2})
    assert list(mlfrt.review(path).decisions["decision"]) == ["invalid"]
    running = mlfrt.review(path, status="running")
    assert running.decisions.empty
    assert running.scorecard.empty


def test_a_guardrail_with_no_values_is_not_cleared(tmp_path):
    outcomes = [GOAL, {"name": "stay", "role": "guardrail", "margin": "1%"}]
    review = mlfrt.review(write_experiment(tmp_path, table=units().assign(stay=np.nan), outcomes=outcomes))
    (decision,) = review.rows(Decision)
    assert (decision.decision, decision.outcome) == ("inconclusive", "stay")
    assert "could not be estimated" in " ".join(repr(review).split())


@pytest.mark.parametrize(("gain", "beaten"), [(2.0, True), (1.0, False)])
def test_the_best_of_several_arms_is_said_to_beat_the_others_only_if_it_does(gain, beaten, tmp_path):
    table = units(900, effect=0).assign(variant=np.tile(["A", "B", "C"], 300))
    table["spend"] += table["variant"].map({"A": 0, "B": 1, "C": gain})
    rows = mlfrt.review(write_experiment(tmp_path, table=table, outcomes=[GOAL])).rows(Decision)
    assert [row.decision for row in rows] == ["ship", "ship"]
    (best,) = (row for row in rows if row.best)
    assert best.beats_others is beaten
    assert ("not shown to beat" not in best.reason) == beaten
    assert best.arm == "C" or not beaten


def test_segments_use_all_units_allow_for_their_number_and_show_a_harm(tmp_path):
    table = units(3_000)
    table["spend"] -= 2 * ((table["variant"] == "B") & (table["region"] == "EU"))
    review = mlfrt.review(write_experiment(tmp_path, table=table, outcomes=[GOAL], covariates=[], segments=["region"]))
    rows = review.rows(Segment)
    assert {row.value for row in rows} == {"NA", "EU", "Süd"}
    for row in rows:
        spend = table[table["region"] == row.value].groupby("variant")["spend"]
        assert row.estimate == pytest.approx(spend.mean().diff().iloc[-1])
        assert row.share == pytest.approx(spend.size().sum() / 3_000)
        reach = norm.isf(0.05 / 6) * np.hypot(*spend.sem())
        assert row.ci_upper - row.ci_lower == pytest.approx(2 * reach, rel=0.01)
    assert review.decisions["decision"].item() == "ship"
    assert Claim("segment_lower", "spend", "B", ("region", "EU")) in claims(review)
    assert "hides a segment that is harmed" in repr(review).partition("trusted")[0]


def test_twenty_outcomes_take_one_line_each(tmp_path):
    noise = pd.DataFrame(np.random.default_rng(0).normal(10, 1, (200, 19))).add_prefix("y")
    path = write_experiment(tmp_path, table=units().join(noise), outcomes=[GOAL, *noise], covariates=[], draws=999)
    assert 20 < len(repr(mlfrt.review(path)).splitlines()) <= 45


@pytest.mark.parametrize(
    ("margin", "z", "decision"),
    [("2%", -1.714, "do_not_ship"), ("5%", 0.518, "do_not_ship"), ("10%", 4.393, "inconclusive")],
)
def test_the_margins_of_cookie_cats(real_data, margin, z, decision):
    outcomes = [{"name": "retention_1", "role": "goal"}, {"name": "retention_7", "role": "guardrail", "margin": margin}]
    keys = {"id": "cats", "data": str(real_data / "cookie_cats.csv"), "outcomes": outcomes, "draws": 19}
    review = mlfrt.review(keys | {"treatment": {"column": "version", "control": "gate_30"}})
    guardrail = review.rows(Score)[1]
    assert guardrail.threshold_z == pytest.approx(z, abs=0.001)
    assert guardrail.clears_margin == (margin == "10%")
    assert guardrail.worse
    assert review.decisions["decision"].item() == decision


def test_both_of_hillstroms_emails_ship_on_visits_and_the_mens_is_best(real_data):
    keys = {"id": "hillstrom", "data": str(real_data / "hillstrom.csv"), "covariates": HILLSTROM_COVARIATES}
    keys |= {"treatment": {"column": "segment", "control": "No E-Mail"}, "tests": ["global"], "draws": 99}
    rows = mlfrt.review(keys | {"outcomes": [{"name": "visit", "role": "goal"}]}).rows(Decision)
    assert {row.arm: (row.decision, row.beats_others) for row in rows} == {
        "Mens E-Mail": ("ship", True),
        "Womens E-Mail": ("ship", None),
    }

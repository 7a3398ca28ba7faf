"""Thirty outcomes in four arms, in the browser."""

import json
from dataclasses import replace

import numpy as np
import pytest

import mlfrt
from mlfrt.decisions.levels import deciding_levels
from mlfrt.decisions.scoring import score
from mlfrt.experiment.spec import Experiment
from mlfrt.metrics.estimate import Estimate, Part
from mlfrt.records.decisions import Score
from mlfrt.records.tables import empty_table
from mlfrt.report.page import review_page
from mlfrt.reviews.deciding import decisions
from tests.experiments import write_experiment

ARMS = ["one_page", "express", "wallet_first", "guest"]
ROLES = [
    {"name": "spend", "role": "goal", "mde": "5%"},
    {"name": "stay", "role": "guardrail", "margin": "4%"},
    {"name": "latency_ms", "role": "guardrail", "margin": 4, "lower_is_better": True},
]
GEOMETRY = """rows => rows.map(row => {
    const box = part => row.querySelector(part)?.getBoundingClientRect().toJSON();
    return {words: row.querySelector(".finding").innerText, height: row.getBoundingClientRect().height,
            zero: box(".zero"), range: box(".range"), limit: box(".limit")};
})"""


@pytest.fixture(scope="module")
def html(tmp_path_factory):
    review = mlfrt.review(write_experiment(tmp_path_factory.mktemp("card"), covariates=[], draws=19))
    outcomes = [*ROLES, *({"name": f"a_long_name_for_outcome_{number}"} for number in range(27))]
    experiment = Experiment.model_validate(json.loads(review.run["settings"]) | {"outcomes": outcomes})
    rng, levels = np.random.default_rng(0), deciding_levels(experiment.outcomes, len(ARMS), 0.05)
    estimates = {
        (outcome.name, arm): Estimate(np.array([100, rng.normal(100, 5)]), (Part(np.eye(2), 1e3),), 500, 500)
        for outcome in experiment.outcomes
        for arm in ARMS
    }
    scores = [
        score(outcome, arm, estimates[outcome.name, arm], levels[outcome.role or "secondary"])
        for outcome in experiment.outcomes
        for arm in ARMS
    ]
    rows = [*scores, *decisions(experiment, scores, estimates, [])]
    return review_page(replace(review, scorecard=empty_table(Score)).with_rows(rows))


@pytest.mark.parametrize("width", [1280, 375])
def test_every_row_fits_shares_the_axis_and_agrees_with_its_words(browser, html, width):
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.set_content(html)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".advice").count() == 4
    assert width < 1280 or page.locator("#scorecard .line").first.bounding_box()["y"] < 800

    rows = page.locator("#scorecard .line").evaluate_all(GEOMETRY)
    assert len(rows) == 120
    assert max(row["height"] for row in rows) < 100
    (zero,) = {row["zero"]["left"] for row in rows}
    assert page.locator("#scorecard thead b", has_text="0").count() > 2
    assert sum(row["limit"] is not None for row in rows) == 12
    for row in rows[12:]:
        left, right = row["range"]["left"], row["range"]["right"]
        agrees = {"Higher": left > zero - 1, "Lower": right < zero + 1, "Unclear": left - 1 < zero < right + 1}
        assert agrees[row["words"].split()[-1]]
    for row in rows[4:8]:
        if abs(row["range"]["left"] - row["limit"]["left"]) > 2:
            cleared = any(word in row["words"].lower() for word in ("within", "better"))
            assert cleared == (row["range"]["left"] > row["limit"]["left"])

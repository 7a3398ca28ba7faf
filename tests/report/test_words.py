import json

import pytest

import mlfrt
from mlfrt.report.escaping import markdown
from mlfrt.report.markdown import verdict_markdown
from mlfrt.report.text import as_json
from mlfrt.report.verdict import answers
from tests.experiments import units, write_experiment


def test_no_evidence_is_not_no_effect_and_says_what_is_ruled_out(tmp_path):
    table = units()
    table["spend"] = table.groupby("variant").cumcount() / 10  # the same values in both arms
    review = mlfrt.review(write_experiment(tmp_path, table=table, covariates=[]))
    answer = answers(review)[1]
    assert answer.answer.startswith("No evidence")
    assert f"rules out an average effect outside {review.effects['ci_lower'].item():+.3f} to" in answer.details[0]
    assert "no effect" not in repr(review).lower()


@pytest.mark.parametrize(("lower_is_better", "word"), [(None, "Higher."), (False, "Better."), (True, "Worse.")])
def test_better_and_worse_need_a_declared_direction(lower_is_better, word, tmp_path):
    review = mlfrt.review(write_experiment(tmp_path, outcomes=[{"name": "spend", "lower_is_better": lower_is_better}]))
    assert answers(review)[2].answer == word


def test_a_failed_check_leads_every_display(tmp_path):
    review = mlfrt.review(write_experiment(tmp_path, design={"kind": "bernoulli", "probability": 0.2}))
    for display in (
        repr(review),
        verdict_markdown(review),
        review._repr_html_(),
        json.loads(as_json(review))["headline"],
    ):
        assert "A health check failed" in display[:120]


def test_markup_stays_text_in_the_terminal_markdown_and_notebooks(tmp_path):
    hostile = "<b>[x](y) $a_$ \x1b[31m"
    table = units().replace({"variant": {"B": hostile}})
    review = mlfrt.review(write_experiment(tmp_path, table=table))
    assert "\x1b" not in repr(review)
    assert "<b>" not in verdict_markdown(review) + review._repr_html_()
    assert markdown("![a](http://b) *c*") == r"\!\[a\](http\://b) \*c\*"
    assert review.plot()._repr_png_().startswith(b"\x89PNG")


def test_results_display_and_plot():
    settings = {"treatment": "variant", "control": "A", "covariates": ["age", "region"], "n_draws": 63}
    varying, balance = (
        mlfrt.heterogeneity_test(units(), outcome="spend", **settings),
        mlfrt.balance_test(units(), **settings),
    )
    assert "<table" in varying._repr_html_()
    assert "region" in balance._repr_html_()
    null, curve = varying.plot().axes
    assert null.lines[0].get_xdata()[0] == pytest.approx(varying.statistic)
    assert list(curve.lines[0].get_ydata()) == list(varying.curve["pvalue"])
    assert {label.get_text() for label in balance.plot().axes[0].get_yticklabels()} == {"age", "region"}

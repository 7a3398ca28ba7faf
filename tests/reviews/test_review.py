import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import mlfrt
from tests.conftest import ROOT
from tests.experiments import units, write_experiment


def statuses(review):
    return dict(zip(review.validation["check"], review.validation["status"], strict=True))


@pytest.mark.parametrize(("correction", "method"), [("holm", "holm"), ("benjamini_hochberg", "fdr_bh")])
def test_several_arms_and_outcomes_are_corrected_together(correction, method, tmp_path):
    table = units(300).assign(other=np.random.default_rng(1).normal(size=300))
    table.loc[::3, "variant"] = "C"
    review = mlfrt.review(write_experiment(tmp_path, table=table, outcomes=["spend", "other"], correction=correction))
    tested = review.results[review.results["test"] != "balance"]
    assert len(tested) == 8
    assert "8 outcome tests" in review.run["family"]
    np.testing.assert_allclose(tested["pvalue_adjusted"], multipletests(tested["pvalue"], method=method)[1])


def test_a_review_gives_the_librarys_numbers(tmp_path):
    row = mlfrt.review(write_experiment(tmp_path, tests=["global"], seed=3)).results.iloc[0]
    alone = mlfrt.global_test(
        units(), outcome="spend", treatment="variant", control="A", covariates=["age", "region"], n_draws=199, seed=3
    )
    assert (row["statistic"], row["pvalue"]) == (alone.statistic, alone.pvalue)


def test_the_default_draws_let_a_large_family_reject(tmp_path):
    names = [f"y{k}" for k in range(60)]
    table = units(effect=5).assign(**dict.fromkeys(names, lambda t: t["spend"]))
    path = write_experiment(tmp_path, table=table, outcomes=names, covariates=[], draws=None)
    assert (mlfrt.review(path).results["pvalue_adjusted"] <= 0.05).all()
    assert any("too few" in warning for warning in mlfrt.review(path, draws=999, correction="holm").warnings)


def test_a_running_experiment_gets_health_checks_only(tmp_path):
    review = mlfrt.review(
        write_experiment(tmp_path, status="running", design={"kind": "bernoulli"}, tests=["global", "balance"])
    )
    assert (set(review.results["test"]), len(review.effects), review.run["scope"]) == ({"balance"}, 0, "health")
    assert statuses(review)["sample_ratio"] == "passed"


def test_outcomes_missing_more_in_one_arm_fail_a_check(tmp_path):
    table = units(400).assign(spend=lambda t: t["spend"].mask((t["variant"] == "B") & (t["age"] < 35)))
    review = mlfrt.review(write_experiment(tmp_path, table=table, draws=999, tests=["global"]))
    assert statuses(review)["missingness"] == "failed"
    assert review.effects["n_treated"].item() == table.loc[table["variant"] == "B", "spend"].count()


def test_a_covariate_that_determines_the_arm_is_called_post_treatment(tmp_path):
    table = units().assign(page=lambda t: t["variant"].mask(t.index < 6, "A"))
    review = mlfrt.review(write_experiment(tmp_path, table=table, covariates=["age", "page"], tests=["balance"]))
    assert any("'page' nearly determines" in warning and "post-treatment" in warning for warning in review.warnings)


def test_what_cannot_be_tested_is_said_and_the_rest_goes_on(tmp_path):
    table = units().assign(
        flat=0.0, blank=np.nan, block=lambda t: np.where((t.index < 20) & (t["variant"] == "A"), 0, 1)
    )
    review = mlfrt.review(
        write_experiment(tmp_path, table=table, outcomes=["spend", "flat", "blank"], design={"block": "block"})
    )
    said = " ".join(review.warnings)
    assert all(part in said for part in ("it is constant", "has no values", "1 blocks with only one arm"))
    assert list(review.results.query("test == 'global'")["outcome"]) == ["spend"]


@pytest.mark.parametrize("statistic", ["linear", "neyman", "shifted_ks", "edge_contrast"])
def test_the_statistic_is_used_where_it_suits_the_test(statistic, tmp_path):
    table = units().assign(home=np.arange(200) // 4)
    results = mlfrt.review(
        write_experiment(tmp_path, table=table, statistic=statistic, network={"cluster": "home"}, draws=19)
    ).results
    assert set(results["test"]) == {"balance", "global", "heterogeneity", "spillover"}
    assert set(results.loc[results["method"] == statistic, "test"]) == mlfrt.statistics.as_statistic(statistic).tests


def test_the_exact_interval_on_request(tmp_path):
    effect = mlfrt.review(write_experiment(tmp_path, heterogeneity={"exact_interval": True}, draws=999)).effects.iloc[0]
    assert (effect.exact_lower, effect.exact_upper) == pytest.approx((effect.ci_lower, effect.ci_upper), abs=0.1)


def test_a_matrix_design_from_a_file(tmp_path):
    rng = np.random.default_rng(1)  # 0 would redraw the observed assignment itself
    pd.DataFrame({f"draw{k}": rng.permutation(200) % 2 for k in range(39)}).to_csv(tmp_path / "draws.csv", index=False)
    review = mlfrt.review(
        write_experiment(tmp_path, design={"kind": "matrix", "assignments": "draws.csv"}, tests=["global"])
    )
    assert review.results["pvalue"].item() == 1 / 40


def test_the_examples_show_what_they_claim():
    darwin, hidden, network = (
        mlfrt.review(ROOT / "data" / f"{name}.yaml") for name in ("darwin", "hidden_effect", "network")
    )
    assert darwin.results["pvalue"].item() == 1726 / 32768
    assert "a plain comparison of means missed it" in " ".join(repr(hidden).split())
    assert "spillover on y" in network.run["headline"]


def test_draws_that_are_too_few_for_the_correction_over_outcomes_are_warned_of(tmp_path):
    table = units(effect=0)
    table["spend"] += 4 * (table["variant"] == "B") * np.sign(table["age"] - 44)
    table = table.assign(twice=2 * table["spend"], thrice=3 * table["spend"])
    path = write_experiment(tmp_path, table=table, outcomes=["spend", "twice", "thrice"], draws=49)
    assert sum("too few for the heterogeneity test" in warning for warning in mlfrt.review(path).warnings) == 1


@pytest.mark.parametrize(("encoding", "n_units", "warned"), [(None, 200, True), ("gbk", 150, False)])
def test_a_filter_that_a_guessed_encoding_defeats_is_warned_of(tmp_path, encoding, n_units, warned):
    data = {"path": "shop.csv"} | ({"encoding": encoding} if encoding else {})
    path = write_experiment(tmp_path, data=data, covariates=[], filters=[{"column": "city", "not_in": ["北京"]}])
    units().assign(city=["北京", "Paris", "Rome", "Oslo"] * 50).to_csv(tmp_path / "shop.csv", encoding="gbk")
    review = mlfrt.review(path)
    assert (review.run["n_units"], any("no row can match" in text for text in review.warnings)) == (n_units, warned)

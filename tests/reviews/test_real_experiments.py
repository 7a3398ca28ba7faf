"""Public experiments, read as they are. The references come from statsmodels and the original analyses."""

from pathlib import Path

import pandas as pd
import pytest

import mlfrt
from tests.experiments import HILLSTROM_COVARIATES


@pytest.fixture
def review(real_data):
    def run(name, treatment, control, outcomes, **settings):
        arms = {"column": treatment, "control": control}
        return mlfrt.review(
            {"id": name, "data": str(real_data / name), "treatment": arms, "outcomes": outcomes}, **settings
        )

    return run


def plain(review):
    return review.effects[["mean_difference", "mean_difference_se"]].to_numpy().ravel()


def test_hillstrom(review, tmp_path):
    found = review("hillstrom.csv", "segment", "No E-Mail", ["visit"], covariates=HILLSTROM_COVARIATES, store=tmp_path)
    results = found.results.set_index(["test", "arm"]).sort_index()
    assert plain(found) == pytest.approx([0.076590, 0.003386, 0.045233, 0.003234], abs=1e-6)
    assert results.loc["balance", "pvalue_adjusted"].min() > 0.05
    assert results.loc[("heterogeneity", "Womens E-Mail"), "pvalue_adjusted"].item() <= 0.05
    groups = found.subgroups.query("arm == 'Womens E-Mail'").set_index("rule")["estimate"]
    assert groups[["womens = 0", "womens = 1"]].to_numpy() == pytest.approx([0.0111, 0.0731], abs=0.015)
    assert results.loc[("heterogeneity", "Womens E-Mail"), "pvalue_relative"].item() <= 0.05
    assert "womens = 1" in Path(found.report).read_text().partition("Womens E-Mail on visit varies")[2][:300]


def test_lalonde(review, real_data):
    covariates = list(pd.read_stata(real_data / "lalonde_nsw.dta").loc[:, "age":"re75"])
    found = review("lalonde_nsw.dta", "treat", None, ["re78"], covariates=[*covariates, "data_id"], tests=["balance"])
    assert plain(found) == pytest.approx([1794.34, 671.00], abs=0.01)
    assert found.results.nsmallest(1, "pvalue")["outcome"].item() == "nodegree"
    assert any("'data_id' is the same for every unit" in warning for warning in found.warnings)
    tested = review("lalonde_nsw.dta", "treat", None, ["re78"], statistic="mean_difference", draws=99_999).results
    assert tested["pvalue"].item() == pytest.approx(0.0042, abs=3 * (0.0003**2 + 0.0002**2) ** 0.5)


def test_darwin(review):
    found = review("darwin_maize.csv", "fertilization", "self", ["height"], design={"block": "pair"})
    assert (found.results["pvalue"].item(), plain(found)[0]) == (1726 / 32768, pytest.approx(2.616667))


def test_electric_company(review):
    arguments = ("electric_company.csv", "treatment", None, ["post_test"])
    paired = review(*arguments, design={"block": "pair_id"}, covariates=["pre_test", "grade"])
    assert plain(paired) == pytest.approx([5.657292, 1.053029], abs=1e-6)
    assert paired.results.query("test == 'global'")["pvalue"].item() <= 0.002
    unpaired = review(*arguments, covariates=["supp"], tests=["balance"])
    assert plain(unpaired)[1] == pytest.approx(2.537, abs=1e-3)
    assert any("'supp'" in warning and "post-treatment" in warning for warning in unpaired.warnings)


def test_cookie_cats(review):
    outcomes = ["retention_7", "retention_1", "sum_gamerounds"]
    found = review("cookie_cats.csv", "version", "gate_30", outcomes, unit="userid", design="bernoulli", draws=4_999)
    assert plain(found)[:2] == pytest.approx([-0.008201, 0.002592], abs=1e-6)
    for pvalue, reference in zip(found.results["pvalue"], (0.00159, 0.0747), strict=False):
        assert pvalue == pytest.approx(reference, abs=4 * (reference / 4_999) ** 0.5)
    assert found.validation.query("check == 'sample_ratio'")["pvalue"].item() == pytest.approx(0.0087, abs=1e-4)
    assert any("49,854" in warning and "2,961" in warning for warning in found.warnings)


def test_udacity(review):
    arguments = ("udacity_ab_data.csv.zip", "group", None, ["converted"])
    with pytest.raises(mlfrt.InputError, match=r"3,894 rows repeat.*1,895 units are in two arms"):
        review(*arguments, unit="user_id")
    assert review(*arguments, unit="user_id", duplicates="keep_first").run["n_units"] == 294_478 - 3_894
    assert plain(review(*arguments, draws=19)) == pytest.approx([-0.001480, 0.001196], abs=1e-6)


def test_cai_network(real_data, tmp_path):
    (path := tmp_path / "cai.yaml").write_text(
        f"""
        data: {real_data}/cai_households.tsv
        unit: id
        treatment: {{column: intensive}}
        outcomes: [takeup_survey]
        covariates: [age, male, delay]
        filters: [{{column: region, present: yes}}]
        design: {{block: village}}
        network: {{edges: {real_data}/cai_edges.csv, directed: yes, focal: delay}}
        """
    )
    found = mlfrt.review(path)
    assert found.run["n_units"] == 4_777 - 191
    assert 0 < found.results.query("test == 'spillover'")["pvalue"].item() <= 1
    assert all(
        any(part in message for message in found.notes["message"])
        for part in ("to itself", "not among the units", "no neighbours")
    )
    first_round = [{"column": "delay", "in": [0]}]  # the reference keeps the rows that were never randomized
    direct = mlfrt.review(path, filters=first_round, design="complete", tests=["global"])
    assert plain(direct) == pytest.approx([0.163923, 0.021891], abs=1e-6)


@pytest.mark.parametrize(("saturation", "reference"), [(0, 0.455628), (1, 0.465514)])
def test_india_within_each_saturation(review, saturation, reference):
    found = review("india_rsby.csv.gz", "Z", None, ["D"], filters=[{"column": "A", "in": [saturation]}], draws=19)
    assert plain(found)[0] == pytest.approx(reference, abs=1e-6)


def test_india_two_stage(real_data, tmp_path):
    (path := tmp_path / "india.yaml").write_text(
        f"""
        data: {real_data}/india_rsby.csv.gz
        treatment: {{column: Z}}
        outcomes: [D, Y]
        design: {{kind: two_stage, cluster: id, saturation: A, saturations: {{0: 0.4, 1: 0.8}}, within: bernoulli}}
        """
    )
    results = mlfrt.review(path).results.set_index(["test", "outcome"])["pvalue"]
    assert results["global", "D"] == 0.001
    assert len(results["spillover"]) == 2

import logging
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.dummy import DummyRegressor

import mlfrt
from mlfrt import simulate
from mlfrt.hypotheses import redrawing
from tests.conftest import ROOT

DATA = simulate.heterogeneous_effect(0.3, shape="nonlinear", n=150)
SETTINGS = {"outcome": "y", "treatment": "z", "covariates": ["x1", "x2"], "n_draws": 199}


@pytest.mark.parametrize("statistic", ["fast", "mean_difference"])
def test_darwins_pairs_give_fishers_exact_answer(statistic):
    result = mlfrt.global_test(
        pd.read_csv(ROOT / "data" / "darwin.csv"),
        outcome="height",
        treatment="fertilization",
        control="self",
        design=mlfrt.Complete(block="pair"),
        statistic=statistic,
        n_draws=32_768,
    )
    assert (result.pvalue, result.exact, result.mc_error) == (1726 / 32768, True, 0)
    assert 1670 / 32768 <= result.pvalue_randomized <= result.pvalue


@pytest.mark.parametrize("statistic", ["fast", "linear", "neyman", mlfrt.Refit("linear", stop_after=3)])
@pytest.mark.parametrize("test", [mlfrt.global_test, mlfrt.heterogeneity_test])
def test_chunks_and_workers_change_nothing(test, statistic):
    if test is mlfrt.heterogeneity_test and statistic == "neyman":
        statistic = "variance_ratio"
    settings = SETTINGS | {"statistic": statistic, "n_draws": 69 if statistic == "fast" else 19}
    one, other = test(DATA, **settings, workers=1), test(DATA, **settings, workers=3, chunk_size=7)
    assert one.row() == other.row()
    np.testing.assert_array_equal(one.null_distribution, other.null_distribution)


def test_draw_r_depends_on_the_seed_and_r_alone():
    def null(**changes):
        return mlfrt.global_test(DATA, **SETTINGS | changes).null_distribution

    np.testing.assert_array_equal(null(n_draws=70), null()[:70])
    assert not np.array_equal(null(seed=1), null())


def test_nothing_is_tuned_on_the_observed_assignment():
    other = DATA.assign(z=np.random.default_rng(0).permutation(DATA["z"]))
    first, second = (mlfrt.global_test(data, **SETTINGS) for data in (DATA, other))
    np.testing.assert_array_equal(first.null_distribution, second.null_distribution)
    assert first.statistic != second.statistic


def test_the_result_is_consistent():
    result = mlfrt.global_test(DATA, **SETTINGS)
    assert result.pvalue == (1 + np.sum(result.null_distribution >= result.statistic - 1e-4)) / 200
    assert result.sobol_index == pytest.approx(result.cv_gain / DATA["y"].var())


def test_all_draws_are_never_in_memory():
    data = simulate.pocket(n=50_000, p=4)
    mlfrt.global_test(data.head(100), outcome="y", treatment="z")
    tracemalloc.start()
    mlfrt.global_test(data, outcome="y", treatment="z", n_draws=4_999, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000 * 4_999 / 8


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_polars_and_arrow_give_the_same_answer(convert):
    data = DATA.assign(x2=np.where(DATA["x2"] > 0, "high", "low"), x1=DATA["x1"].mask(DATA["x3"] > 1))
    assert mlfrt.global_test(convert(data), **SETTINGS).row() == mlfrt.global_test(data, **SETTINGS).row()


@pytest.mark.parametrize("statistic", ["fast", "lightgbm", "forest", "interaction", "lin", "residual"])
def test_every_kind_of_covariate_works(statistic):
    rng, data = np.random.default_rng(0), simulate.constant_effect(60, n=120)
    data = data.assign(
        x1=data["x1"].mask(rng.random(120) < 0.2),
        flag=rng.random(120) < 0.3,
        kind=pd.Series(rng.choice(list("abc"), 120)).mask(rng.random(120) < 0.1),
        day=pd.Timestamp("2026-01-01") + pd.to_timedelta(rng.integers(90, size=120), "D"),
        empty=np.nan,
        same=1,
    )
    covariates = ["x1", "flag", "kind", "day", "empty", "same"]
    chosen = mlfrt.Refit(statistic, n_folds=2) if statistic in ("forest", "lightgbm") else statistic
    assert (
        mlfrt.global_test(data, **SETTINGS | {"covariates": covariates, "n_draws": 9}, statistic=chosen).pvalue == 0.1
    )


@pytest.mark.parametrize("statistic", ["fast", "linear", "mean_difference", "neyman", "lin", "residual"])
def test_a_constant_outcome_gives_no_evidence(statistic):
    assert mlfrt.global_test(DATA.assign(y=0.1), **SETTINGS | {"n_draws": 19}, statistic=statistic).pvalue == 1


def test_units_with_no_outcome_stay_in_the_design():
    data = pd.DataFrame({"z": [1, 1, 1, 0, 0, 0], "y": [5, 6, np.nan, 1, 2, 3]})
    result = mlfrt.global_test(data, outcome="y", treatment="z", statistic="mean_difference")
    assert (result.n_draws, result.n_units, result.statistic) == (20, 5, pytest.approx(3.5))


def test_an_arm_is_redrawn_against_the_control_only():
    data = DATA.assign(z=np.where(DATA.index % 3 == 0, "other", np.where(DATA["z"], "new", "control")))
    alone = mlfrt.global_test(data[data["z"] != "other"], **SETTINGS)
    assert mlfrt.global_test(data, arm="new", **SETTINGS).row() == alone.row()
    with pytest.raises(mlfrt.InputError, match="Set `arm`"):
        mlfrt.global_test(data, **SETTINGS)


def test_a_statistic_that_is_not_finite_is_an_error():
    class Broken(DummyRegressor):
        def predict(self, features):
            return np.full(len(features), np.nan)

    with pytest.raises(mlfrt.InputError, match="not finite"):
        mlfrt.global_test(DATA, **SETTINGS, statistic=Broken())


def test_a_long_refit_says_its_cost_first(caplog, monkeypatch):
    monkeypatch.setattr(redrawing, "_LONG_SECONDS", 1e-9)
    with caplog.at_level(logging.WARNING, "mlfrt"):
        mlfrt.global_test(DATA, **SETTINGS | {"n_draws": 9}, statistic="linear")
    assert "refits linear for 9 draws" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outcome": "Y"}, "Did you mean 'y'"),
        ({"covariates": ["y"]}, "cannot be a covariate"),
        ({"control": "nope"}, "not one of the arms"),
        ({"statistic": "forrest"}, "Did you mean 'forest'"),
        ({"statistic": "edge_contrast"}, "is for the spillover test"),
        ({"n_draws": 10**9}, "n_draws must be"),
        ({"seed": -1}, "seed must be"),
        ({"outcome": "wild"}, "in row 3"),
    ],
)
def test_bad_arguments_are_explained(changes, message):
    with pytest.raises(mlfrt.InputError, match=message):
        mlfrt.global_test(DATA.assign(wild=DATA["y"].mask(DATA.index == 3, np.inf)), **SETTINGS | changes)


def test_the_library_loads_neither_prefect_nor_great_expectations():
    code = "from mlfrt import *; import sys; print({'prefect', 'great_expectations'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from sklearn.linear_model import LinearRegression

import mlfrt
from mlfrt import simulate
from mlfrt.statistics.covariates import Covariates
from mlfrt.statistics.fast.cells import Cells
from mlfrt.statistics.fast.mixture import MixtureBuilder
from tests.statistics.literal import cv_error


def run(data, **settings):
    covariates = [name for name in data if name.startswith("x")]
    return mlfrt.global_test(data, outcome="y", treatment="z", **{"covariates": covariates, "n_draws": 99} | settings)


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_totals_match_pandas(seed):
    rng, n = np.random.default_rng(seed), 500 + seed
    frame = pd.DataFrame({"a": rng.integers(4, size=n), "b": rng.integers(3, size=n)})
    cells = Cells(covariates := Covariates.encode(frame), [0, 1])
    weights, centres = rng.normal(size=(2, n)).astype(np.float32)
    batch = rng.integers(2, size=(n, 64), dtype=np.uint8)
    products, totals = (
        pd.DataFrame(weights[:, None] * (batch - centres[:, None])),
        cells.totals(cells.codes(covariates.bins), weights, centres, batch),
    )
    np.testing.assert_allclose(totals[cells.singles[0]][:4], products.groupby(frame["a"]).sum(), atol=1e-3)
    pairs = totals[cells.doubles[0]].reshape(7, 7, 64)[:4, :3].reshape(12, 64)
    np.testing.assert_allclose(pairs, products.groupby([frame["a"], frame["b"]]).sum(), atol=1e-3)


def test_the_evidence_is_a_log_ratio_of_normal_densities():
    builder = MixtureBuilder(0)
    rows = builder.reserve(3)
    builder.each(rows[:1], 0.3, 9.0)
    builder.together(rows, 0.7, np.array([1.0, 2.0, 4.0]))
    builder.end_output()
    t = np.random.default_rng(0).normal(0, 2, (3, 5))
    first, second, null = (multivariate_normal(cov=np.diag(v)).pdf(t.T) for v in ([10, 1, 1], [2, 3, 5], [1, 1, 1]))
    expected = np.log((0.3 * first + 0.7 * second) / null)
    np.testing.assert_allclose(builder.build().evidence(t.astype(np.float32))[:, 0], expected, atol=1e-4)


def test_the_closed_form_gain_is_close_to_literal_leave_one_out():
    data = simulate.constant_effect(2, baseline="cosine", n=300)
    y, alone = data["y"].to_numpy(), np.arange(300)
    without, with_arm = (
        cv_error([LinearRegression()], f, y, alone) for f in (np.zeros((300, 1)), data[["z"]].to_numpy())
    )
    assert run(data, covariates=[]).cv_gain == pytest.approx(without - with_arm, rel=0.03)


def test_on_a_large_table_the_gain_is_the_variance_that_the_arm_explains():
    assert run(simulate.checkerboard(1.0, n=60_000, p=4), n_draws=9).cv_gain == pytest.approx(0.25, rel=0.05)


@pytest.mark.parametrize(
    "data",
    [simulate.checkerboard(0.6), simulate.pocket(1.5), simulate.reciprocal_effect(0.2), simulate.pocket(2, p=40)],
    ids=["checkerboard", "pocket", "reciprocal", "40 covariates"],
)
def test_finds_effects_of_many_shapes(data):
    assert run(data).pvalue == 0.01


def test_finds_an_effect_in_one_level_of_a_category():
    data = simulate.pocket(0, n=1_000, p=4).assign(xkind=np.random.default_rng(0).choice(list("abcdefgh"), 1_000))
    assert run(data.assign(y=data["y"] + 2 * (data["z"] - 0.5) * (data["xkind"] == "g"))).pvalue == 0.01


def test_units_of_measurement_change_nothing():
    data = simulate.reciprocal_effect(0.01)
    rescaled = data.assign(y=1e6 * data["y"] + 1e9, x1=1e-4 * data["x1"] + 7)
    np.testing.assert_allclose(run(rescaled).null_distribution, run(data).null_distribution, atol=0.01)

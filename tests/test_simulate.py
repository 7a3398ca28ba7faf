from io import StringIO

import numpy as np
import pandas as pd
import pytest
from mlfrt.data.generate import examples

from mlfrt import simulate
from tests.conftest import ROOT


@pytest.mark.parametrize(
    ("process", "effect"),
    [
        (simulate.reciprocal_effect, lambda d: 1 + np.clip(2 / d["x1"], -10, 10)),
        (lambda tau: simulate.constant_effect(tau, baseline="step"), lambda d: 1),
        (
            lambda tau: simulate.heterogeneous_effect(tau, shape="nonlinear"),
            lambda d: 2 * (d["x1"] < 0.5) - 3 * (d["x2"] > -0.5),
        ),
        (simulate.pocket, lambda d: (d["x1"] > 0.5) & (d["x2"] > 0.5)),
    ],
)
def test_the_effect_is_the_papers(process, effect):
    without, with_effect = process(0), process(1)
    np.testing.assert_allclose(with_effect["y"] - without["y"], without["z"] * effect(without), atol=1e-9)


def test_the_misprints_are_read_as_documented():
    assert list(simulate.constant_effect(0, baseline="step").columns[2:]) == ["x1", "x2"]
    data = simulate.clustered_spillover(0, shape="nonlinear", n=20_000, n_clusters=4_000)
    assert data.groupby("z")["y"].mean().to_numpy() == pytest.approx([2, 3.5], abs=0.05)
    assert data.groupby("cluster")["z"].sum().value_counts().to_dict() == {0: 2_000, 1: 2_000}


def test_the_bundled_examples_come_from_the_simulators():
    for name, table in examples().items():
        written = pd.read_csv(StringIO(table.to_csv(index=False)))
        pd.testing.assert_frame_equal(pd.read_csv(ROOT / "data" / f"{name}.csv"), written)

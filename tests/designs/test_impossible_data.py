import numpy as np
import pytest

import mlfrt
from tests.small_designs import MATRIX, UNITS

Z = np.array([1, 0, 0, 1, 1, 1, 0, 1, 0, 1])


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (mlfrt.Complete(cluster="cluster"), "2 clusters of 'cluster' have more than one arm"),
        (mlfrt.Bernoulli(0.5, cluster="cluster"), "more than one arm"),
        (mlfrt.Complete("pair", "cluster"), "more than one block"),
        (mlfrt.Complete("z"), "No block of 'z' holds both arms"),
        (mlfrt.Complete("blok"), "Did you mean 'block'"),
        (mlfrt.Complete("gappy"), "empty in 1 rows, first in row 4"),
        (mlfrt.Bernoulli("never"), "rules out the arm"),
        (mlfrt.Bernoulli("pair"), "not a number from 0 to 1"),
        (mlfrt.TwoStage("village"), "has 2 of 3"),
        (mlfrt.TwoStage("village", "village"), "no share from 0 to 1"),
        (MATRIX, "always treats 5 units"),
        (MATRIX[:4], "not in the design's matrix"),
        (MATRIX[:, :9], "one column for each of the 10 units"),
        (lambda rng: rng.permutation(10) < 3, "always treats 3 units"),
        (lambda rng: rng.integers(3, size=10), "each 0 or 1"),
        ("complete", "design must be"),
    ],
)
def test_is_refused(design, message):
    data = UNITS.assign(z=Z, y=np.arange(10.0), never=[0] + [0.5] * 9, gappy=UNITS["block"].mask(UNITS.index == 4))
    with pytest.raises(mlfrt.InputError, match=message):
        mlfrt.global_test(data, outcome="y", treatment="z", design=design)


@pytest.mark.parametrize("probability", [0, 1, 50, float("nan")])
def test_probability_must_be_inside_the_unit_interval(probability):
    with pytest.raises(mlfrt.InputError, match="between 0 and 1"):
        mlfrt.Bernoulli(probability)


def test_a_matrix_without_the_observed_assignment_is_a_sample_of_draws():
    rng = np.random.default_rng(0)
    data = mlfrt.simulate.constant_effect(3.0, n=60)
    matrix = np.array([rng.permutation(data["z"]) for _ in range(50)])
    result = mlfrt.global_test(data, outcome="y", treatment="z", design=matrix, statistic="mean_difference")
    gaps = [abs(data["y"][z == 1].mean() - data["y"][z == 0].mean()) for z in (data["z"], *matrix)]
    assert not result.exact
    assert result.pvalue == pytest.approx(np.mean(np.array(gaps) >= gaps[0]))

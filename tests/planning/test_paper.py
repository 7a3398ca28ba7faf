import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.power import TTestIndPower

import mlfrt


def test_the_bound_solves_the_papers_inequality():
    n = mlfrt.sample_size_bound(gain=4.98, loss_bound=9.98, n_folds=10, power=0.8)

    def miss(n):
        return 4 * (20 * np.exp(-n * 4.98**2 / (320 * 9.98**2)) + np.exp(-9 * n * 4.98**2 / (1280 * 9.98**2)))

    assert abs(n - 7_700) <= 1
    assert miss(n) <= 0.2 < miss(n - 1)


def test_the_simulated_curve_matches_the_t_tests_power():
    rng = np.random.default_rng(0)
    pilot = pd.DataFrame({"z": np.arange(4_000) % 2, "y": rng.normal(size=4_000)})
    found = mlfrt.power_curve(pilot, outcome="y", treatment="z", effect=0.4, replications=200)
    expected = TTestIndPower().power(0.4, found.curve["n"] / 2, 0.05)
    np.testing.assert_allclose(found.curve["power"], expected, atol=4 * np.sqrt(0.25 / 200))
    assert found.sample_size == pytest.approx(2 * TTestIndPower().solve_power(0.4, power=0.8, alpha=0.05), rel=0.35)


def test_a_pilots_noise_is_not_taken_for_an_effect():
    pilot = mlfrt.simulate.pocket(0, n=300, p=4)
    settings = {"outcome": "y", "treatment": "z", "covariates": ["x1", "x2", "x3"], "effect": 0.0}
    assert mlfrt.power_curve(pilot, **settings, sizes=[1_500], replications=30).curve["power"].item() <= 0.2


def test_the_bound_is_far_looser_than_the_simulation_in_the_papers_example():
    settings = {"outcome": "y", "treatment": "z", "covariates": ["x1", "x2"]}
    pilot = mlfrt.simulate.reciprocal_effect(1.0)
    assert mlfrt.sample_size_from_pilot(pilot, **settings).sample_size > 2_000
    assert mlfrt.power_curve(pilot, **settings, sizes=[100], replications=20).sample_size == 100


def shoppers(rng, n):
    """About one in twenty buys."""
    appetite = rng.normal(size=n)
    buys = rng.random(n) < 0.045 * np.exp(0.5 * appetite)
    return pd.DataFrame({"z": np.arange(n) % 2, "x": appetite, "y": buys * rng.lognormal(3.5, 1, n)})


def test_the_simulated_effect_keeps_zeros_at_zero():
    pilot = shoppers(np.random.default_rng(0), 4_000)
    effect = 0.1 * pilot["y"].mean()
    assert TTestIndPower().power(effect / pilot["y"].std(), 3_000, 0.05) < 0.1
    settings = {"outcome": "y", "treatment": "z", "covariates": ["x"], "sizes": [6_000], "replications": 25}
    assert mlfrt.power_curve(pilot, **settings, effect=effect).curve["power"].item() <= 0.3
    assert mlfrt.power_curve(pilot, **settings, effect=20 * effect).curve["power"].item() >= 0.8

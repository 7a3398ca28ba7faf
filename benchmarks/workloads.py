"""The work that the speed study times. Each runs in a process of its own: python -m benchmarks.workloads NAME ROWS."""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from scipy.stats import permutation_test
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_score

import mlfrt
from mlfrt import simulate
from mlfrt.execution.threads import available_cores

REFIT_DRAWS = 15
LEARNERS = {
    "lightgbm": lambda: LGBMRegressor(verbose=-1),
    "forest": lambda: RandomForestRegressor(20, min_samples_split=5),
    "linear": LinearRegression,
}


def table(rows: int, covariates: int = 10) -> pd.DataFrame:
    return simulate.pocket(n=rows, p=covariates)


def _test(data: pd.DataFrame, test: Callable[..., Any] = mlfrt.global_test, **settings: Any) -> None:
    test(data, outcome="y", treatment="z", **{"covariates": list(data.filter(regex="^x"))} | settings)


def _cross_validate(learner: Any, features: np.ndarray, outcome: pd.Series) -> None:
    cross_val_score(
        learner, features, outcome, cv=KFold(5, shuffle=True, random_state=0), scoring="neg_mean_squared_error"
    )


def _loop(data: pd.DataFrame, learner: Any, draws: int) -> None:
    features, rng = data.filter(regex="^x").to_numpy(), np.random.default_rng(0)
    for _ in range(draws):
        _cross_validate(learner, np.column_stack([features, rng.permutation(data["z"])]), data["y"])


def prepare(name: str, rows: int) -> Callable[[], object]:
    """Makes the data, which is not timed, and returns the work."""
    kind, _, learner = name.partition(":")
    if kind == "spillover":
        units, edges = simulate.network_spillover(0.1, n=rows, n_ties=10 * rows, p=10)
        return lambda: _test(units, mlfrt.spillover_test, unit="id", edges=edges)
    data = table(rows, 200 if kind == "wide" else 10)
    features, arms = data.filter(regex="^x").to_numpy(), [data["y"][data["z"] == arm].to_numpy() for arm in (0, 1)]

    def gap(first: np.ndarray, second: np.ndarray, axis: int) -> np.ndarray:
        return np.abs(first.mean(axis) - second.mean(axis))

    def plain_refit() -> None:
        _cross_validate(LEARNERS[learner](), features, data["y"])
        _loop(data, LEARNERS[learner](), REFIT_DRAWS + 1)

    work: dict[str, Callable[[], object]] = {
        "C": lambda: _cross_validate(LGBMRegressor(n_jobs=1, verbose=-1), features, data["y"]),
        "three refits": lambda: _loop(data, LGBMRegressor(n_jobs=1, verbose=-1), 3),
        "global": lambda: _test(data),
        "wide": lambda: _test(data),
        "mean difference": lambda: _test(data, covariates=[], statistic="mean_difference"),
        "scipy": lambda: permutation_test(arms, gap, n_resamples=999, batch=50, alternative="greater", vectorized=True),
        "refit": lambda: _test(data, statistic=LEARNERS[learner](), n_draws=REFIT_DRAWS, workers=available_cores()),
        "plain refit": plain_refit,
    }
    return work[kind]


if __name__ == "__main__":
    # Loads the compiled kernels, as any second call in a process finds them.
    prepare("refit:linear" if "refit" in sys.argv[1] else sys.argv[1], 300)()
    run = prepare(sys.argv[1], int(sys.argv[2]))
    cpu, wall = time.process_time(), time.perf_counter()
    run()
    print(json.dumps({"cpu": time.process_time() - cpu, "wall": time.perf_counter() - wall}))

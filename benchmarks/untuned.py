"""Simulated processes that no setting of the fast statistic was chosen on. Treatment is a fair coin."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

Outcome = Callable[[np.random.Generator, np.ndarray, np.ndarray], np.ndarray]


def _process(outcome: Outcome, n: int, p: int, *, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    x, z = rng.random((n, p)), rng.integers(2, size=n)
    return pd.DataFrame({"y": outcome(rng, x, z), "z": z} | {f"x{j + 1}": x[:, j] for j in range(p)})


def _friedman(x: np.ndarray) -> np.ndarray:
    return np.sin(np.pi * x[:, 0] * x[:, 1]) + 2 * (x[:, 2] - 0.5) ** 2 + x[:, 3] + x[:, 4] / 2


def _band(rng: np.random.Generator, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    return _friedman(x) + z * 0.6 * (np.abs(x[:, 5] - 0.4) < 0.1) + rng.normal(size=len(z))


def _three_way(rng: np.random.Generator, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    return _friedman(x) + z * (x[:, 3:] > 0.5).all(axis=1) + rng.normal(size=len(z))


def _ring(rng: np.random.Generator, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    inside = np.hypot(x[:, 4] - 0.5, x[:, 5] - 0.5) < 0.4
    return _friedman(x) + z * np.where(inside, 0.3, -0.3) + rng.normal(size=len(z))


def _conversion(rng: np.random.Generator, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    return rng.binomial(1, expit(-4 + 1.5 * _friedman(x) + z * 3 * (x[:, 5] - 0.45)))


def _revenue(rng: np.random.Generator, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    return np.exp(_friedman(x) + 0.2 * z + rng.normal(size=len(z)))


UNTUNED = {
    name: partial(_process, outcome, 1_000, 6)
    for name, outcome in {
        "a band of one covariate": _band,
        "a corner of three covariates": _three_way,
        "a disc against its surround": _ring,
        "0/1 outcome, effect changes sign": _conversion,
        "log-normal outcome, 22% lift": _revenue,
    }.items()
}


def _households(spillover: Callable[[np.ndarray, np.ndarray], np.ndarray], *, seed: int) -> pd.DataFrame:
    """Households of four. The spillover is a function of the covariates and the number of treated housemates."""
    rng, home = np.random.default_rng(seed), np.arange(1_000) // 4
    x, z = rng.random((1_000, 6)), rng.integers(2, size=1_000)
    y = _friedman(x) + z + spillover(x, np.bincount(home, z)[home] - z) + rng.normal(size=1_000)
    return pd.DataFrame({"y": y, "z": z, "home": home} | {f"x{j + 1}": x[:, j] for j in range(6)})


def _majority(x: np.ndarray, treated: np.ndarray) -> np.ndarray:
    return 0.35 * (treated > 1)


def _wave(x: np.ndarray, treated: np.ndarray) -> np.ndarray:
    return 0.3 * treated * np.cos(2 * np.pi * x[:, 5])


UNTUNED_SPILLOVER = {
    "spillover from a majority of housemates": partial(_households, _majority),
    "spillover whose sign follows a wave": partial(_households, _wave),
}

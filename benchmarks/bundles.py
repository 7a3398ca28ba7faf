"""Power when bundles are redrawn, beside that when units are, on the same simulated experiments."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import mlfrt
from benchmarks.harness import ALPHA, Cell
from mlfrt.designs.bundles import BUNDLES

REPLICATIONS = 400
_UNITS = 20_000  # bundles of 20, which is smaller than any that a review makes by itself


def _revenue(seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(_UNITS, 2)), rng.permutation(_UNITS) < 0.1 * _UNITS
    buys = rng.random(_UNITS) < 0.1 * np.exp(0.4 * x[:, 0]) * (1 + 0.26 * z)
    return pd.DataFrame({"y": buys * rng.lognormal(3, 0.8, _UNITS), "z": z, "x1": x[:, 0], "x2": x[:, 1]})


def _constant(seed: int) -> pd.DataFrame:
    data = mlfrt.simulate.pocket(0, n=_UNITS, p=4, seed=seed)
    return data.assign(y=data["y"] + 0.04 * data["z"])


def _pocket(effect: float, seed: int) -> pd.DataFrame:
    return mlfrt.simulate.pocket(effect, n=_UNITS, p=4, seed=seed)


def _rejects(test: Callable[..., Any], process: Callable[[int], pd.DataFrame], bundles: int, seed: int) -> bool:
    data = process(seed)
    settings = {"covariates": list(data.filter(regex="^x")), "n_draws": 255, "seed": seed, "workers": 1}
    return bool(test(data, outcome="y", treatment="z", bundles=bundles, **settings).pvalue <= ALPHA)


def cells() -> Iterator[Cell]:
    setups: dict[str, tuple[Callable[..., Any], Callable[[int], pd.DataFrame]]] = {
        "global test, a constant effect": (mlfrt.global_test, _constant),
        "global test, revenue with 10% treated": (mlfrt.global_test, _revenue),
        "heterogeneity test, a pocket": (mlfrt.heterogeneity_test, partial(_pocket, 0.22)),
    }
    for setup, (test, process) in setups.items():
        for method, bundles in (("units", 0), ("bundles", BUNDLES)):
            yield Cell("bundles", setup, method, REPLICATIONS, partial(_rejects, test, process, bundles))

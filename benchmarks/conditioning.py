"""Power gained or lost by conditioning, on assignments that are imbalanced in a covariate that predicts the outcome."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import mlfrt
from benchmarks.harness import ALPHA, Cell

_UNITS, _IMBALANCE = 100, 2.6  # standard errors of the covariate's difference in means


def _rejects(effect: float, sign: int, statistic: str, rule: Any, seed: int) -> bool:
    rng = np.random.default_rng(seed)
    x = rng.normal(size=_UNITS)
    candidates = rng.permuted(np.tile(np.arange(_UNITS) % 2, (4_000, 1)), axis=1)
    imbalances = sign * (2 * candidates - 1) @ (x - x.mean()) / (x.std() * np.sqrt(_UNITS))
    z = candidates[np.argmax(imbalances > _IMBALANCE)]
    data = pd.DataFrame({"x": x, "z": z, "y": x + effect * z + rng.normal(size=_UNITS)})
    settings: dict[str, Any] = {
        "outcome": "y",
        "treatment": "z",
        "covariates": ["x"],
        "n_draws": 59,
        "seed": seed,
        "workers": 1,
    }
    return mlfrt.global_test(data, statistic=statistic, conditioning=rule, **settings).pvalue <= ALPHA


def cells() -> Iterator[Cell]:
    setups = {
        "no effect": (0, 1),
        "effect 0.5, imbalance with it": (0.5, 1),
        "effect 0.5, imbalance against it": (0.5, -1),
    }
    for setup, (effect, sign) in setups.items():
        for statistic in ("fast", "mean_difference"):
            for rule in (None, "balance_cell"):
                method = statistic + (", conditional" if rule else "")
                yield Cell("conditioning", setup, method, 300, partial(_rejects, effect, sign, statistic, rule))

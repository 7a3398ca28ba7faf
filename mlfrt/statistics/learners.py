"""The learners that the refitted statistic knows by name. Each loads its library only when it is chosen."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any


def _make(module: str, name: str, **parameters: Any) -> Any:
    return getattr(import_module(module), name)(**parameters)


LEARNERS: dict[str, Callable[[], Any]] = {
    # Five is ranger's default node size.
    "forest": partial(_make, "sklearn.ensemble", "RandomForestRegressor", n_estimators=100, min_samples_split=5),
    "lightgbm": partial(_make, "lightgbm", "LGBMRegressor", verbose=-1, deterministic=True, force_col_wise=True),
    "linear": partial(_make, "mlfrt.statistics.least_squares", "LeastSquares"),
    "interaction": partial(_make, "mlfrt.statistics.least_squares", "LeastSquares", interact=True),
}

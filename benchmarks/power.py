"""Power: the paper's four studies, two effects confined to few covariates, and processes never tuned on."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor

import mlfrt
from benchmarks.harness import ALPHA, Cell
from benchmarks.untuned import UNTUNED, UNTUNED_SPILLOVER
from mlfrt import simulate

REPLICATIONS = 500
FOREST, LIGHTGBM, FEW_DRAWS = "forest", "lightgbm", "fast, 19 draws"

# Method: statistic, draws, replications. Refitting stops at the first exceedance of 19, which settles 5%.
_METHODS: dict[str, tuple[Any, int, int]] = {
    "fast": ("fast", 199, REPLICATIONS),
    FEW_DRAWS: ("fast", 19, 100),
    FOREST: (mlfrt.Refit(RandomForestRegressor(30, min_samples_split=5), n_folds=3, stop_after=1), 19, 50),
    LIGHTGBM: (mlfrt.Refit("lightgbm", stop_after=1), 19, 40),
    "linear": (mlfrt.Refit("linear", stop_after=3), 59, 200),
    "interaction": (mlfrt.Refit("interaction", stop_after=3), 59, 200),
}
_CLASSICAL_RUN = (199, 200)


def _rejects(process: Callable[..., pd.DataFrame], test: str, method: str, seed: int) -> bool:
    data = process(seed=seed)
    statistic, n_draws, _ = _METHODS.get(method, (method, *_CLASSICAL_RUN))
    settings: dict[str, Any] = {
        "outcome": "y",
        "treatment": "z",
        "covariates": [name for name in data if name.startswith("x")],
        "design": mlfrt.TwoStage("cluster") if "cluster" in data else mlfrt.Bernoulli(0.5),
        "statistic": statistic,
        "n_draws": n_draws,
        "seed": seed,
        "workers": 1,
    }
    if test == "heterogeneity" and method in (FOREST, FEW_DRAWS, "linear"):
        # With so few draws, adding gamma would cost a whole rejection; three effects stand in for the interval.
        arms = data.groupby("z")["y"]
        settings["grid"] = arms.mean().diff().iloc[1] + np.array([-2, 0, 2]) * np.hypot(*arms.sem())
    if test == "spillover":
        settings |= {"exposure": "count", "cluster": "home" if "home" in data else "cluster"}
    try:
        return getattr(mlfrt, f"{test}_test")(data, **settings).pvalue <= ALPHA
    except mlfrt.UntestableError:
        return False


def _cells(
    study: str, setup: str, process: Callable[..., pd.DataFrame], test: str, rivals: list[str]
) -> Iterator[Cell]:
    for method in ["fast", *([FEW_DRAWS] if {FOREST, LIGHTGBM} & set(rivals) else []), *rivals]:
        replications = _METHODS.get(method, (method, *_CLASSICAL_RUN))[2]
        yield Cell(study, setup, method, replications, partial(_rejects, process, test, method))


def cells() -> Iterator[Cell]:
    baseline: Any
    shape: Any
    taus: tuple[float, ...]
    plain = ["residual", "mean_difference"]
    for tau in (0.02, 0.05):
        process = partial(simulate.reciprocal_effect, tau)
        yield from _cells(
            "function classes", f"tau = {tau}", process, "global", [FOREST, "interaction", "linear", *plain]
        )
    for baseline, taus in (("linear", (1, 5)), ("step", (0.1,)), ("cosine", (0.1,))):
        for tau in taus:
            process = partial(simulate.constant_effect, tau, baseline=baseline)
            rivals = [FOREST, "linear", "lin", "neyman", "residual"]
            yield from _cells("constant effects", f"{baseline}, tau = {tau}", process, "global", rivals)
    for label, shape, tau in (("A", "linear", 0.1), ("B", "nonlinear", 0.5), ("B", "nonlinear", 1)):
        process, setup = partial(simulate.heterogeneous_effect, tau, shape=shape), f"({label}), tau = {tau}"
        rivals = ["linear", "variance_ratio", "shifted_ks"]
        yield from _cells("heterogeneity", setup, process, "heterogeneity", [FOREST, *rivals])
        if tau < 1:
            yield from _cells("heterogeneous effects, global test", setup, process, "global", [FOREST, *plain])
    for label, shape, taus in (("A", "constant", (0.3, 0.6)), ("B", "nonlinear", (0.4, 1))):
        for tau in taus:
            process = partial(simulate.clustered_spillover, tau, shape=shape)
            yield from _cells(
                "spillover", f"({label}), tau = {tau}", process, "spillover", [FOREST, "linear", "edge_contrast"]
            )
    for name in ("pocket", "checkerboard"):
        yield from _cells("confined effects", name, getattr(simulate, name), "global", [LIGHTGBM, *plain])
    for name, untuned in UNTUNED.items():
        yield from _cells("never tuned on", name, untuned, "global", [LIGHTGBM, *plain])
    for name, untuned in UNTUNED_SPILLOVER.items():
        yield from _cells("never tuned on", name, untuned, "spillover", [LIGHTGBM])

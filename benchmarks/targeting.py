"""
python -m benchmarks.targeting: the ranking against EconML's causal forest, which must be installed for it.

The set-ups are Nie and Wager's (2021), with six covariates, noise of deviation 1 and a chance of treatment of 0.5.
Each method learns from the same units, and then orders new ones whose effects are known.
"""

import time
from argparse import ArgumentParser
from collections.abc import Callable

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.publishing import rewrite
from mlfrt.designs import Bernoulli
from mlfrt.errors import require_whole
from mlfrt.targeting.library import who_to_treat

COVARIATES = [f"x{number}" for number in range(1, 7)]
_NEW_UNITS = 10_000

Predictor = Callable[[pd.DataFrame], np.ndarray]


def draw(setup: str, size: int, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """The units, and each one's effect."""
    x = rng.random((6, size)) if setup == "A" else rng.normal(size=(6, size))
    first, second = np.maximum(x[0] + x[1] + x[2], 0), np.maximum(x[3] + x[4], 0)
    baseline, effect = {
        "A": (np.sin(np.pi * x[0] * x[1]) + 2 * (x[2] - 0.5) ** 2 + x[3] + 0.5 * x[4], (x[0] + x[1]) / 2),
        "B": (np.maximum(np.maximum(x[0] + x[1], x[2]), 0) + second, x[0] + np.logaddexp(0, x[1])),
        "C": (2 * np.logaddexp(0, x[0] + x[1] + x[2]), np.ones(size)),
        "D": ((first + second) / 2, first - second),
    }[setup]
    z = rng.integers(2, size=size)
    y = baseline + (z - 0.5) * effect + rng.normal(size=size)
    return pd.DataFrame(x.T, columns=COVARIATES).assign(z=z, y=y), effect


def ours(units: pd.DataFrame, seed: int) -> Predictor:
    """The whole call, which also finds a rule and measures it."""
    found = who_to_treat(units, outcome="y", treatment="z", covariates=COVARIATES, design=Bernoulli(0.5), seed=seed)
    return lambda new: found.expected_gains(new).to_numpy()


def causal_forest(units: pd.DataFrame, seed: int) -> Predictor:
    """At its defaults, but told that the chance of treatment is the same for all."""
    from econml.dml import CausalForestDML
    from sklearn.dummy import DummyClassifier

    forest = CausalForestDML(model_t=DummyClassifier(), discrete_treatment=True, n_jobs=1, random_state=seed)
    forest.fit(units["y"].to_numpy(), units["z"].to_numpy(), X=units[COVARIATES].to_numpy())
    return lambda new: forest.effect(new[COVARIATES].to_numpy())


def replicate(setup: str, size: int, seed: int) -> dict[str, float]:
    rng = np.random.default_rng([seed, ord(setup), size])
    (units, _), (new, effects) = draw(setup, size, rng), draw(setup, _NEW_UNITS, rng)
    figures = {}
    for method in (ours, causal_forest):
        start = time.process_time()
        predict = method(units, seed)
        figures[f"{method.__name__} seconds"] = time.process_time() - start
        predicted = predict(new)
        figures[f"{method.__name__} ranked"] = _ranked_gain(predicted, effects)
        figures[f"{method.__name__} signed"] = np.mean(effects * (predicted > 0)) - max(effects.mean(), 0)
    return figures


def _ranked_gain(predicted: np.ndarray, effects: np.ndarray) -> float:
    """The true gain of treating the first units over as many at random, averaged over every share treated."""
    return float(np.mean(np.cumsum(effects[np.argsort(-predicted, kind="stable")] - effects.mean())) / len(effects))


def _row(setup: str, size: int, figures: pd.DataFrame) -> str:
    mean, cells = figures.mean(), [setup, f"{size:,}"]
    for measure in ("ranked", "signed"):
        gaps = figures[f"ours {measure}"] - figures[f"causal_forest {measure}"]
        cells += [f"{mean[f'ours {measure}']:.4f}", f"{gaps.mean():+.4f} ± {gaps.sem():.4f}"]
    seconds, rival = mean["ours seconds"], mean["causal_forest seconds"]
    return f"| {' | '.join(cells)} | {seconds:.2f} / {rival:.2f} = {seconds / rival:.3f} |"


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.targeting", description=__doc__)
    parser.add_argument("--units", type=int, default=4_000)
    parser.add_argument("--replications", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--publish", action="store_true", help="rewrite the table in docs/targeting.md")
    options = parser.parse_args()
    require_whole("--replications", options.replications, 2, 10_000)
    seeds = range(options.first_seed, options.first_seed + options.replications)
    lines = [
        "| Set-up | Units | Ranking's gain | Less the forest's | Gain by sign | Less the forest's | CPU seconds |",
        "| --- | --- | --- | --- | --- | --- | --- |",
    ]
    print(*lines, sep="\n")
    with threadpool_limits(1):
        replicate("B", 300, 0)  # imports and compilation are not timed
        for setup in "ABCD":
            figures = pd.DataFrame([replicate(setup, options.units, seed) for seed in seeds])
            lines.append(_row(setup, options.units, figures))
            print(lines[-1], flush=True)
    if options.publish:
        rewrite("targeting.md", "forest", "\n".join(lines))


if __name__ == "__main__":
    main()

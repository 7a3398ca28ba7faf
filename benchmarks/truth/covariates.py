"""What is known of the units beforehand."""

import numpy as np
from numpy.random import Generator

from benchmarks.truth.model import Columns, Level, Traits


def no_covariates(rng: Generator, traits: Traits, history: np.ndarray) -> Columns:
    return {}


def noise(rng: Generator, traits: Traits, history: np.ndarray) -> Columns:
    return {"hour": rng.integers(24, size=len(history)), "score": rng.normal(size=len(history)).round(2)}


def history_alone(rng: Generator, traits: Traits, history: np.ndarray) -> Columns:
    return {"history": history.round(2)}


def mixed(rng: Generator, traits: Traits, history: np.ndarray) -> Columns:
    """Noise, a category, a number with gaps, and the history."""
    size = len(history)
    platform = np.array(["web", "phone", "tablet"])[np.digitize(traits.appetite + rng.normal(size=size), [-0.6, 1])]
    age = np.round(40 + 4 * traits.appetite + rng.normal(0, 9, size))
    return {
        "score": rng.normal(size=size).round(2),
        "platform": platform,
        "age": np.where(rng.random(size) < 0.08, np.nan, age),
        "history": history.round(2),
    }


LEVELS = [
    Level("covariates", "no covariates", no_covariates),
    Level("covariates", "noise", noise),
    Level("covariates", "history", history_alone),
    Level("covariates", "mixed", mixed),
]

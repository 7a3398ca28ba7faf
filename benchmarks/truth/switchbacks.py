"""Regions that switch between the arms. Neighbouring periods are alike, and nothing carries over."""

import numpy as np
from numpy.random import Generator

from benchmarks.truth.designs import EVEN, deal
from benchmarks.truth.model import Assignment, Level

_REGIONS, _PERIODS = 3, 24


def switchback(rng: Generator, size: int) -> Assignment:
    """Busy periods have more users, and keener ones."""
    regions, periods = np.divmod(np.arange(_REGIONS * _PERIODS), _PERIODS)
    busy = np.sin(2 * np.pi * periods / 12)
    window = np.repeat(np.arange(len(busy)), 1 + rng.poisson((size / len(busy) - 1) * (1 + 0.6 * busy)))
    arms = np.concatenate([deal(rng, _PERIODS) for _ in range(_REGIONS)])
    context = 0.5 * busy + rng.normal(0, 0.3, _REGIONS)[regions]
    drift = np.convolve(rng.normal(0, 0.09, len(busy)), np.ones(3), "same")
    keys = {"kind": "switchback", "period": "period", "region": "region", "shares": EVEN}
    columns = {"period": periods[window], "region": regions[window]}
    return Assignment(arms[window], keys, columns, context[window], drift[window], window)


LEVELS = [Level("design", "switchback", switchback)]

"""Quantiles of loading times: of each unit's one time, and of all its requests."""

from functools import partial

import numpy as np
from numpy.random import Generator

from benchmarks.truth.model import OUTCOME, Change, Columns, Level, Response, Traits

_LEVEL = 0.9
_MOST_REQUESTS = 8


def pooled_quantile(columns: Columns) -> float:
    return float(np.nanquantile(list(columns.values()), _LEVEL))


def loading_times(rng: Generator, traits: Traits, *, over_events: bool) -> Response:
    """Keen users are slower, and make more requests. Each request is a column, which the logs make a row."""
    size = len(traits.activity)
    baseline = 200 * np.exp(0.3 * traits.activity)
    names = [f"request_{number}" for number in range(_MOST_REQUESTS)] if over_events else [OUTCOME]
    n_requests = rng.poisson(2.5 * np.exp(0.4 * traits.activity)) if over_events else np.ones(size)
    luck = rng.lognormal(0, 0.3, (len(names), size))
    luck[np.arange(len(names))[:, None] >= n_requests] = np.nan

    def draw(change: Change) -> tuple[Columns, Columns]:
        before = baseline * luck
        return dict(zip(names, before, strict=True)), dict(zip(names, before + change.gain, strict=True))

    earlier = 200 * np.exp(0.3 * traits.appetite + rng.normal(0, 0.2, size))
    return Response(baseline, 0.15, earlier, draw, {"quantile": _LEVEL}, pooled_quantile)


LEVELS = [
    Level("outcome", "quantile", partial(loading_times, over_events=False)),
    Level(
        "outcome",
        "event quantile",
        partial(loading_times, over_events=True),
        only_with={"rows": ("logs",), "values": ("all values",)},
    ),
]

"""
Kinds of outcome. A unit's two outcomes share their chance as far as they can, and so differ only by the effect.

Independent draws would make every variance estimate conservative, and hide intervals that are too short.
"""

import numpy as np
from numpy.random import Generator

from benchmarks.truth.model import OUTCOME, Change, Columns, Level, Response, Traits


def _with_mean_one(scale: float, normal: np.ndarray) -> np.ndarray:
    return np.exp(scale * normal - scale**2 / 2)


def normal(rng: Generator, traits: Traits) -> Response:
    baseline = 6 + 1.5 * traits.activity
    noise, earlier_noise = rng.normal(0, 1.3, (2, len(baseline)))

    def draw(change: Change) -> tuple[Columns, Columns]:
        changed_noise = 2 * noise if change.widens else noise
        return {OUTCOME: baseline + noise}, {OUTCOME: baseline + change.gain + changed_noise}

    return Response(baseline, 0.08, 6 + 1.5 * traits.appetite + earlier_noise, draw)


def conversion(rng: Generator, traits: Traits) -> Response:
    """About 3% convert."""
    chance = np.minimum(0.03 * _with_mean_one(0.7, traits.activity), 0.4)
    luck = rng.random(len(chance))

    def draw(change: Change) -> tuple[Columns, Columns]:
        return {OUTCOME: 1.0 * (luck < chance)}, {OUTCOME: 1.0 * (luck < chance + change.gain)}

    earlier_visits = rng.poisson(4 * _with_mean_one(0.7, traits.appetite))
    return Response(chance, 0.8, earlier_visits, draw)


def revenue(rng: Generator, traits: Traits) -> Response:
    """About one in ten buys, for a lognormal amount. A gain comes from more buyers, so zeros stay zeros."""
    size = len(traits.activity)
    chance = np.minimum(0.1 * _with_mean_one(0.6, traits.activity), 0.5)
    basket = 50 * _with_mean_one(0.2, traits.activity)
    luck, amount = rng.random(size), rng.normal(size=size)

    def draw(change: Change) -> tuple[Columns, Columns]:
        before = (luck < chance) * basket * _with_mean_one(0.9, amount)
        buys = luck < chance + change.gain / basket
        after = buys * basket * _with_mean_one(1.3 if change.widens else 0.9, amount)
        return {OUTCOME: before.round(2)}, {OUTCOME: after.round(2)}

    earlier_orders = rng.poisson(0.8 * _with_mean_one(0.8, traits.appetite))
    return Response(chance * basket, 0.7, earlier_orders * rng.lognormal(3.5, 0.6, size), draw)


def counts(rng: Generator, traits: Traits) -> Response:
    """Poisson counts whose rates are so skewed that one user in a hundred makes a fifth of the total."""
    rate = 9 * _with_mean_one(1.5, traits.activity)

    def draw(change: Change) -> tuple[Columns, Columns]:
        before = rng.poisson(rate)
        after = before + rng.poisson(change.gain)
        if change.widens:
            after = after * rng.choice([0, 1, 2], len(rate), p=[0.2, 0.6, 0.2])
        return {OUTCOME: before}, {OUTCOME: after}

    return Response(rate, 0.15, rng.poisson(9 * _with_mean_one(1.5, traits.appetite)), draw)


def ratio_of_totals(columns: Columns) -> float:
    return float(columns["clicks"].sum() / columns["views"].sum())


def ratio(rng: Generator, traits: Traits) -> Response:
    """Clicks for each view. Those who view most click least often."""
    size = len(traits.activity)
    views = 1 + rng.poisson(6 * _with_mean_one(0.8, traits.activity))
    baseline = np.minimum(0.15 * _with_mean_one(-0.35, traits.activity), 0.4)
    rate = baseline * rng.uniform(0.5, 1.5, size)

    def draw(change: Change) -> tuple[Columns, Columns]:
        clicks = rng.binomial(views, rate)
        after = clicks + rng.binomial(views - clicks, np.minimum(change.gain / (1 - rate), 1))
        if change.widens:
            # Half of the users keep 40% of their rate, and the others have 160% of it.
            fewer = rng.binomial(clicks, 0.4)
            more = clicks + rng.binomial(views - clicks, 0.6 * rate / (1 - rate))
            after = np.where(rng.random(size) < 0.5, fewer, more)
        # In proportion to each unit's views, so that no group's expected ratio of totals moves.
        extra_views = rng.poisson(change.more_trials * views)
        changed = {"clicks": after + rng.binomial(extra_views, rate), "views": views + extra_views}
        return {"clicks": clicks, "views": views}, changed

    earlier_views = rng.poisson(12 * _with_mean_one(0.8, traits.appetite))
    keys = {"numerator": "clicks", "denominator": "views"}
    return Response(baseline, 0.2, earlier_views, draw, keys, ratio_of_totals)


LEVELS = [
    Level("outcome", "normal", normal),
    Level("outcome", "conversion", conversion),
    Level("outcome", "revenue", revenue),
    Level("outcome", "counts", counts),
    Level("outcome", "ratio", ratio),
]

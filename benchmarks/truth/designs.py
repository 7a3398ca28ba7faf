"""How units are assigned, and how many there are. Blocks, periods and clusters all bear on the outcome."""

import numpy as np
from numpy.random import Generator

from benchmarks.truth.model import Assignment, Level

EVEN = {"A": 1, "B": 1}


def deal(rng: Generator, count: int, share: float = 0.5) -> np.ndarray:
    return (rng.permutation(count) < round(share * count)).astype(int)


def _deal_in_blocks(rng: Generator, blocks: int, width: int) -> np.ndarray:
    """One of each block's `width` is treated."""
    return (rng.integers(width, size=(blocks, 1)) == np.arange(width)).ravel().astype(int)


def _standardized(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / values.std()


def complete(rng: Generator, size: int) -> Assignment:
    return Assignment(deal(rng, size), {"kind": "complete"})


def unequal_shares(rng: Generator, size: int) -> Assignment:
    return Assignment((rng.random(size) < 0.1).astype(int), {"kind": "bernoulli", "probability": 0.1})


def several_arms(rng: Generator, size: int) -> Assignment:
    arms = np.array([0, 0, 1, 2])[rng.permutation(size) % 4]
    return Assignment(arms, {"shares": {"A": 2, "B": 1, "C": 1}})


def large_blocks(rng: Generator, size: int) -> Assignment:
    """Four countries, each with its own share treated."""
    arms = np.concatenate([deal(rng, size // 4, share) for share in (0.2, 0.25, 0.5, 0.5)])
    country = np.repeat(np.arange(4), size // 4)
    return Assignment(arms, {"block": "country"}, {"country": country}, np.array([0.7, 0.2, -0.2, -0.7])[country])


def pairs(rng: Generator, size: int) -> Assignment:
    pair = np.repeat(np.arange(size // 2), 2)
    context = rng.normal(0, 0.5, size // 2)[pair]
    return Assignment(_deal_in_blocks(rng, size // 2, 2), {"block": "pair"}, {"pair": pair}, context)


def ramp_up(rng: Generator, size: int) -> Assignment:
    """The keenest users come first, while few are treated."""
    early = np.arange(size) < size // 2
    chance = np.where(early, 0.1, 0.5)
    keys = {"kind": "bernoulli", "probability": "chance"}
    return Assignment((rng.random(size) < chance).astype(int), keys, {"chance": chance}, np.where(early, 0.5, -0.5))


def clusters(rng: Generator, size: int, count: int, inequality: float) -> Assignment:
    """Half of `count` clusters are treated. `inequality` is the standard deviation of their log sizes."""
    weights = rng.lognormal(0, inequality, count)
    city = np.repeat(np.arange(count), np.maximum(2, np.round(size * weights / weights.sum()).astype(int)))
    context, shock = rng.normal(0, 0.5, count)[city], rng.normal(0, 0.15, count)[city]
    keys = {"cluster": "city", "shares": EVEN}
    return Assignment(deal(rng, count)[city], keys, {"city": city}, context, shock, city)


def few_clusters(rng: Generator, size: int) -> Assignment:
    return clusters(rng, size, count=24, inequality=0.5)


def many_clusters(rng: Generator, size: int) -> Assignment:
    """A coin for each. Their sizes are very unequal, and the large ones have the keen users."""
    count = size // 6
    sizes = np.ceil(rng.lognormal(1.3, 0.9, count)).astype(int)
    team = np.repeat(np.arange(count), sizes)
    context = 0.4 * _standardized(np.log(sizes)[team]) + rng.normal(0, 0.3, count)[team]
    keys = {"kind": "bernoulli", "probability": 0.5, "cluster": "team"}
    arms = rng.integers(2, size=count)[team]
    return Assignment(arms, keys, {"team": team}, context, rng.normal(0, 0.15, count)[team], team)


def clusters_in_small_blocks(rng: Generator, size: int) -> Assignment:
    """One household in each street of four is treated. The large households have the keen users."""
    streets = size // 10
    sizes = rng.choice([1, 2, 7], 4 * streets, p=[0.45, 0.35, 0.2])
    household = np.repeat(np.arange(4 * streets), sizes)
    context = 0.45 * _standardized(sizes[household]) + rng.normal(0, 0.2, streets)[household // 4]
    columns = {"street": household // 4, "household": household}
    arms = _deal_in_blocks(rng, streets, 4)[household]
    return Assignment(arms, {"block": "street", "cluster": "household"}, columns, context, assigned=household)


def two_stages(rng: Generator, size: int) -> Assignment:
    """Nothing spills over within an office."""
    count = size // 20
    office = np.repeat(np.arange(count), 20)
    saturation = np.where(deal(rng, count), 0.75, 0.25)[office]
    keys = {"kind": "two_stage", "cluster": "office", "saturation": "saturation", "within": "bernoulli"}
    arms = (rng.random(len(office)) < saturation).astype(int)
    context, shock = rng.normal(0, 0.5, count)[office], rng.normal(0, 0.15, count)[office]
    return Assignment(arms, keys, {"office": office, "saturation": saturation}, context, shock)


LEVELS = [
    Level("design", "complete", complete),
    Level("design", "unequal shares", unequal_shares),
    Level("design", "several arms", several_arms),
    Level("design", "large blocks", large_blocks),
    Level("design", "pairs", pairs),
    Level("design", "ramp-up", ramp_up),
    Level("design", "few clusters", few_clusters),
    Level("design", "many clusters", many_clusters),
    Level("design", "clusters in small blocks", clusters_in_small_blocks),
    Level("design", "two stages", two_stages),
    *(Level("size", str(size), size) for size in (400, 1200, 4000)),
]

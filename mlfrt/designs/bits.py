"""Samplers that make 64 assignments at once, one in each bit of a word."""

import numpy as np
from numba import njit

from mlfrt.designs.base import BATCH

_NONE, _ONE, _ALL = np.uint64(0), np.uint64(1), np.uint64(2**64 - 1)


@njit(inline="always")
def _next(state: np.uint64) -> tuple[np.uint64, np.uint64]:
    """SplitMix64 (Steele, Lea and Flood, 2014): the new state and a random word."""
    state += np.uint64(0x9E3779B97F4A7C15)
    word = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, word ^ (word >> np.uint64(31))


@njit(inline="always")
def _coins(state: np.uint64, chance: float) -> tuple[np.uint64, np.uint64]:
    """Compare 64 uniforms with `chance` one binary digit at a time, until all are decided."""
    if chance >= 1.0:
        return state, _ALL
    heads, undecided = _NONE, _ALL
    while undecided != _NONE and chance > 0.0:
        state, word = _next(state)
        chance *= 2.0
        if chance >= 1.0:
            chance -= 1.0
            heads |= undecided & word
        undecided &= ~word
    return state, heads


@njit(nogil=True, cache=True)
def _coin_words(state: np.uint64, chances: np.ndarray) -> np.ndarray:
    words = np.empty(len(chances), np.uint64)
    for unit in range(len(chances)):
        state, words[unit] = _coins(state, chances[unit])
    return words


@njit(nogil=True, cache=True)
def _quota_words(state: np.uint64, members: np.ndarray, starts: np.ndarray, quotas: np.ndarray) -> np.ndarray:
    # Toss coins, then switch random units until the quota is met. Both steps treat all units of a
    # block alike, so every subset of that size is equally likely.
    words = np.empty(len(members), np.uint64)
    counts = np.empty(BATCH, np.int64)
    for block in range(len(starts) - 1):
        start, size = starts[block], starts[block + 1] - starts[block]
        if size == 0:
            continue
        chance = np.rint(quotas[block].mean() / size * 256) / 256  # few binary digits: few words
        counts[:] = 0
        for place in range(start, start + size):
            state, word = _coins(state, chance)
            words[members[place]] = word
            for lane in range(BATCH):
                counts[lane] += np.int64((word >> np.uint64(lane)) & _ONE)
        for lane in range(BATCH):
            surplus = counts[lane] - quotas[block, lane % quotas.shape[1]]
            bit = _ONE << np.uint64(lane)
            while surplus != 0:
                state, word = _next(state)
                unit = members[start + int((word >> np.uint64(11)) * 2.0**-53 * size)]
                if ((words[unit] & bit) != _NONE) == (surplus > 0):
                    words[unit] ^= bit
                    surplus -= 1 if surplus > 0 else -1
    return words


def _unpack(words: np.ndarray) -> np.ndarray:
    octets = words.astype("<u8", copy=False).view(np.uint8)
    return np.unpackbits(octets, bitorder="little").reshape(-1, BATCH)


def toss_coins(rng: np.random.Generator, chances: np.ndarray) -> np.ndarray:
    return _unpack(_coin_words(rng.integers(2**64, dtype=np.uint64), chances))


class Groups:
    """Units sorted into numbered groups."""

    def __init__(self, codes: np.ndarray, count: int) -> None:
        self.sizes = np.bincount(codes, minlength=count)
        self._members = np.argsort(codes, kind="stable")
        self._starts = np.concatenate([[0], np.cumsum(self.sizes)])

    def members(self, group: int) -> np.ndarray:
        return self._members[self._starts[group] : self._starts[group + 1]]

    def fill_quotas(self, rng: np.random.Generator, quotas: np.ndarray) -> np.ndarray:
        """Treat a random subset of each group. `quotas` has one column, or one for each assignment."""
        state = rng.integers(2**64, dtype=np.uint64)
        quotas = np.ascontiguousarray(quotas, dtype=np.int64)
        return _unpack(_quota_words(state, self._members, self._starts, quotas))

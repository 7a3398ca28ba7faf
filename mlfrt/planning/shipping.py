"""The chance that an arm ships, by simulation: the review's own estimator, intervals and rule on drawn arms."""

from dataclasses import replace

import numpy as np

from mlfrt.decisions.rule import rule
from mlfrt.decisions.scoring import score
from mlfrt.execution import progress
from mlfrt.metrics.levels import estimate_levels
from mlfrt.metrics.things import Things
from mlfrt.planning.formula import Scenario
from mlfrt.planning.population import Arm
from mlfrt.seeds import Stream, generator

_MOST_DRAWN_SINGLY = 5_000  # things in an arm. Beyond it each row is counted, which takes no longer for millions


def count_shipped(scenario: Scenario, n_control: int, n_treated: int, replications: int, seed: int) -> int:
    """The arms have these numbers of things. Each keeps the prediction that it had in the pilot."""
    rng = generator(seed, Stream.PLANNING)
    population = replace(scenario.population, groups=tuple(own.thinned(rng) for own in scenario.population.groups))
    pairs, listener = population.arms(scenario.goal.name, scenario.change), progress.listener.get()
    listener.planned(replications)
    shipped = 0
    for _ in range(replications):
        estimates = []
        for group, (control, treated) in zip(population.groups, pairs, strict=True):
            drawn = _draw(control, n_control, rng), _draw(treated, n_treated, rng)
            for place, known in enumerate(group.known):
                things = _things(drawn, place, clustered=population.cluster_size is not None)
                estimates.append(estimate_levels(things, adjusted=bool(population.covariates), is_rate=known.is_rate))
        scores = [
            score(known.outcome, "", estimate, tails, is_rate=known.is_rate)
            for known, estimate, tails in zip(population.known, estimates, scenario.tails, strict=True)
        ]
        shipped += rule(scores, healthy=True).action == "ship"
        listener.finished("simulating")
    return shipped


Drawn = tuple[np.ndarray, np.ndarray]  # rows, as in `Arm.totals`, and the number of things that each stands for


def _draw(arm: Arm, n_things: int, rng: np.random.Generator) -> Drawn:
    counts = rng.multinomial(n_things, arm.chances)
    if n_things <= _MOST_DRAWN_SINGLY:
        return np.repeat(arm.totals, counts, axis=1), np.ones(n_things)
    return arm.totals[:, counts > 0], counts[counts > 0].astype(float)


def _things(drawn: tuple[Drawn, Drawn], place: int, *, clustered: bool) -> Things:
    """A unit with no value is left out, and a cluster with none stays."""
    totals = np.vstack([rows[place] for rows, _ in drawn])
    counts = np.concatenate([counts for _, counts in drawn])
    arms = np.repeat([0, 1], [len(counts) for _, counts in drawn])
    kept = clustered | (totals[:, 3] > 0)
    chances = np.full(kept.sum(), np.average(arms, weights=counts))
    return Things(totals=(totals * counts[:, None])[kept], arms=arms[kept], chances=chances, counts=counts[kept])

"""A few replications of the cells where features have met and failed. The study itself looks much closer."""

import pandas as pd
import pytest
from scipy.stats import binom

from benchmarks.truth import catalog, judge, running

REPLICATIONS = 12
# For each cell and criterion. Small, so that a change in how numbers are drawn does not fail a sound review.
SIGNIFICANCE = 0.0005
CELLS = [
    "ramp-up / ratio / relative / no covariates / 1200 / all values / sessions",
    "large blocks / ratio / constant / history / 4000 / empty for zero / all rows",
    "complete / ratio / denominator only / history / 4000 / all values / totals",
    "clusters in small blocks / normal / no effect / no covariates / 4000 / code for missing / all rows",
    "unequal shares / conversion / constant / no covariates / 400 / all values / lost from one arm",
    "several arms / normal / no effect / no covariates / 4000 / missing at random / in two arms",
    "pairs / counts / relative / history / 4000 / all values / all rows",
    "few clusters / revenue / subgroup / mixed / 1200 / all values / repeated by arm",
    "two stages / normal / spread only / history / 1200 / selectively missing / all rows",
]


@pytest.fixture(scope="module")
def judged():
    cells = [catalog.named(name) for name in CELLS]
    return {
        cell.name: pd.DataFrame(cell.run(seed) for seed in running.seeds_of(cell, "slice", REPLICATIONS))
        for cell in cells
    }


@pytest.mark.parametrize("criterion", judge.CRITERIA, ids=lambda criterion: criterion.event)
def test_the_reader_is_wronged_no_more_than_chance_allows(judged, criterion):
    everything = pd.concat(judged.values(), ignore_index=True)
    findings = criterion.assess(judged | {"all cells": everything}).findings
    assert findings
    too_often = [
        f"{finding.cell}: {finding.shown}"
        for finding in findings
        if binom.sf(len(finding.seeds) - 1, finding.trials, criterion.at_most) < SIGNIFICANCE
    ]
    assert not too_often


def test_large_effects_are_found(judged):
    """Or a review that said nothing would pass."""
    assert judged[CELLS[1]]["claims"].str.contains("B higher|B lower").all()

"""The health checks of a running experiment are repeated tests, with or without `looks`."""

import numpy as np
import pytest
from scipy.stats import binom, dirichlet_multinomial, multinomial

from mlfrt.statistics.repeated import repeated_pvalue, repeated_split_pvalue


def test_the_split_has_the_dirichlet_multinomial_bayes_factor():
    counts, shares = np.array([130, 40, 30]), np.array([0.5, 0.25, 0.25])
    mixed = np.mean([dirichlet_multinomial.pmf(counts, prior * shares, 200) for prior in (10, 1_000, 100_000)])
    assert repeated_split_pvalue(counts, shares) == pytest.approx(multinomial.pmf(counts, 200, shares) / mixed)


def single(treated, n):
    return 2 * binom.cdf(min(treated, n - treated), n, 0.5)


@pytest.mark.parametrize(
    ("pvalue", "holds"),
    [
        (lambda treated, n: repeated_split_pvalue(np.array([treated, n - treated]), np.array([0.5, 0.5])), True),
        (lambda treated, n: repeated_pvalue(min(single(treated, n), 1), n), True),
        (single, False),
    ],
    ids=["declared", "from a single test's", "a single test"],
)
def test_the_exact_chance_of_any_false_alarm_in_sixty_nights(pvalue, holds):
    """The law of the number treated is carried from night to night, less what has raised an alarm."""
    quiet, nightly = np.ones(1), binom.pmf(np.arange(21), 20, 0.5)
    for night in range(1, 61):
        quiet, n = np.convolve(quiet, nightly), 20 * night
        least = int(np.searchsorted(np.arange(n // 2), n // 2 - 3 * np.sqrt(n)))  # six standard errors
        least = next(treated for treated in range(least, n) if treated + 3 >= n // 2 or pvalue(treated, n) > 0.05)
        quiet[:least], quiet[n + 1 - least :] = 0, 0
    assert 1 - quiet.sum() > 0.001
    assert (1 - quiet.sum() <= 0.05) == holds


def status(review, name):
    return review.validation.set_index("check").loc[name, "status"]


@pytest.mark.parametrize("looks", [None, "nightly"])
def test_what_one_test_would_flag_must_be_plainer_while_running(watch, looks):
    run = watch(n=2_000, looks=looks, tests=None)
    run.table["day"], treated = 0, run.table["id"] < 1_080  # 3.6 standard errors
    run.table["variant"] = np.where(treated, "B", "A")
    run.table["age"] += 0.11 * treated - run.table.groupby("variant")["age"].transform("mean")  # and 2.5
    running, closed = run.review(5), run.review(14, looks=None)
    assert [status(review, "sample_ratio") for review in (running, closed)] == ["passed", "failed"]
    assert [status(review, "balance") for review in (running, closed)] == ["passed", "warning"]


@pytest.mark.parametrize("statistic", ["fast", "forest"])
def test_a_plain_fault_still_fails_while_running(watch, statistic):
    run = watch(n=2_000, looks=None, tests=None, statistic=statistic)
    run.table["day"], treated = 0, run.table["id"] < 1_130
    run.table = run.table.assign(variant=np.where(treated, "B", "A"), age=run.table["age"] + 0.3 * treated)
    review = run.review(5)
    assert [status(review, name) for name in ("sample_ratio", "balance")] == ["failed"] * 2

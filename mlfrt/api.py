"""The library's tests. Each compares one arm with the control on a table in memory."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from mlfrt.designs import TwoStage
from mlfrt.designs.base import column_of, group_codes
from mlfrt.designs.draws import Draws
from mlfrt.errors import InputError, require_share, require_whole
from mlfrt.execution.jobs import Job, run_jobs
from mlfrt.execution.threads import ThreadRunner, single_threaded
from mlfrt.hypotheses.balance import Balance
from mlfrt.hypotheses.conditioning import CellPilot, CellSearch, Rule
from mlfrt.hypotheses.heterogeneity import Heterogeneity
from mlfrt.hypotheses.interval import ConstantEffectInterval
from mlfrt.hypotheses.no_effect import global_null
from mlfrt.hypotheses.spillover import FocalDesign, spillover_null
from mlfrt.intake.frames import as_frame, compare, outcome_of
from mlfrt.limits import DEFAULT_BUDGET
from mlfrt.networks.exposure import ExposureFunction
from mlfrt.networks.network import Network, from_clusters, from_edges, from_matrix
from mlfrt.records.results import BalanceResult, TestResult
from mlfrt.statistics import Statistic, as_statistic
from mlfrt.statistics.comparison import Comparison, Options


def global_test(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    control: Any = None,
    arm: Any = None,
    covariates: Sequence[str] | None = None,
    design: Any = None,
    statistic: Any = "fast",
    n_draws: int = 999,
    seed: int = 0,
    conditioning: Rule | None = None,
    workers: int | None = None,
    chunk_size: int | None = None,
) -> TestResult:
    """
    Test the null that the treatment changed no unit's outcome.

    `data` is a pandas or Polars frame or an Arrow table. `control` may be left out when the labels are 0/1,
    false/true or control/treatment, and `arm` when there are only two. `design` is Complete() unless given.
    `statistic` is a name, a scikit-learn regressor or a Refit. A design with at most `n_draws` assignments
    is enumerated. `conditioning` redraws within the observed balance cell: "balance_cell" is exact, "paper"
    approximate. `workers` and `chunk_size` change no result.
    """
    chosen, options = _statistic_for("global", statistic), Options(n_draws, seed, chunk_size)
    comparison, _ = compare(data, treatment, control, arm, covariates, design, options, outcome)
    values, draws = outcome_of(comparison, outcome), _draws(comparison, comparison, conditioning, workers)
    return _run(lambda: global_null(comparison, values, outcome, chosen, draws), workers)


def heterogeneity_test(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    control: Any = None,
    arm: Any = None,
    covariates: Sequence[str] | None = None,
    design: Any = None,
    statistic: Any = "fast",
    n_draws: int = 999,
    seed: int = 0,
    gamma: float | None = None,
    grid: Sequence[float] | None = None,
    conditioning: Rule | None = None,
    workers: int | None = None,
    chunk_size: int | None = None,
) -> TestResult:
    """
    Test the null that the treatment added the same amount, tau0, to every unit's outcome.

    The p-value is the largest over a 1 - `gamma` interval for tau0, plus `gamma` (0.001 unless given).
    A `grid` replaces the interval, and `gamma` is then added only if given. `result.curve` is p(tau0).
    The other arguments are those of global_test.
    """
    chosen, options = _statistic_for("heterogeneity", statistic), Options(n_draws, seed, chunk_size)
    comparison, _ = compare(data, treatment, control, arm, covariates, design, options, outcome)
    values, draws = outcome_of(comparison, outcome), _draws(comparison, comparison, conditioning, workers)
    return _run(lambda: Heterogeneity(comparison, values, outcome, chosen, draws, gamma=gamma, grid=grid), workers)


def spillover_test(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    control: Any = None,
    arm: Any = None,
    covariates: Sequence[str] | None = None,
    design: Any = None,
    statistic: Any = "fast",
    n_draws: int = 999,
    seed: int = 0,
    unit: str | None = None,
    edges: Any = None,
    directed: bool = False,
    weight: str | None = None,
    cluster: str | None = None,
    exposure: str | ExposureFunction = "share",
    focal: str = "random",
    focal_share: float = 0.5,
    conditioning: Rule | None = None,
    workers: int | None = None,
    chunk_size: int | None = None,
) -> TestResult:
    """
    Test the null that each unit's outcome depends on its own arm alone.

    `edges` is a frame of `unit` ids in columns source and target, or a sparse matrix in the data's row
    order; if `directed`, the source is exposed to the target. Or name a `cluster` column whose members are
    all tied, which a TwoStage design does by itself. `exposure` is "share", "count", "any" or a function of
    (assignment, adjacency, data). `focal` is "random", "ties" or a 0/1 column fixed before the assignment.
    The other arguments are those of global_test.
    """
    chosen, options = _statistic_for("spillover", statistic), Options(n_draws, seed, chunk_size)
    comparison, kept = compare(data, treatment, control, arm, covariates, design, options, outcome)
    if edges is None and cluster is None and isinstance(design, TwoStage):
        cluster = design.cluster
    network: Network
    if (edges is None) == (cluster is None):
        raise InputError("Give the network in one way: `edges`, or a `cluster` column.")
    if cluster is not None:
        network = from_clusters(group_codes(comparison.frame, cluster, "cluster"))
    elif sparse.issparse(edges) or isinstance(edges, np.ndarray):
        network = from_matrix(edges, kept)
    elif unit is None:
        raise InputError("An edge list needs `unit`, the column of the ids that it names.")
    else:
        ids = column_of(comparison.frame, unit, "unit")
        network = from_edges(as_frame(edges, "edges"), ids, directed=directed, weight=weight)
    held = FocalDesign.build(comparison, network, focal, focal_share)
    values, draws = outcome_of(comparison, outcome), _draws(comparison, held, conditioning, workers)
    return _run(lambda: spillover_null(held, values, outcome, chosen, draws, exposure), workers)


def balance_test(
    data: Any,
    *,
    treatment: str,
    covariates: Sequence[str],
    control: Any = None,
    arm: Any = None,
    design: Any = None,
    statistic: Any = "fast",
    n_draws: int = 999,
    seed: int = 0,
    workers: int | None = None,
    chunk_size: int | None = None,
) -> BalanceResult:
    """
    Test the null that the arm predicts no covariate, each taken as the outcome of the others.

    `result[name]` is one covariate's test and `result.pvalue` the family-wise one (Westfall-Young).
    The arguments are those of global_test.
    """
    chosen, options = _statistic_for("balance", statistic), Options(n_draws, seed, chunk_size)
    comparison, _ = compare(data, treatment, control, arm, covariates, design, options)
    return _run(lambda: Balance(comparison, chosen), workers)


def constant_effect_interval(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    control: Any = None,
    arm: Any = None,
    covariates: Sequence[str] | None = None,
    design: Any = None,
    alpha: float = 0.05,
    n_draws: int = 999,
    seed: int = 0,
    workers: int | None = None,
) -> tuple[float, float]:
    """The constant effects that a two-sided randomization test at level `alpha` does not reject."""
    require_share("alpha", alpha)
    options = Options(n_draws, seed)
    comparison, _ = compare(data, treatment, control, arm, covariates, design, options, outcome)
    values = outcome_of(comparison, outcome)
    return _run(lambda: ConstantEffectInterval(comparison, values, outcome, comparison.draws(), alpha), workers)


def _statistic_for(test: str, statistic: Any) -> Statistic:
    chosen = as_statistic(statistic)
    if test not in chosen.tests:
        raise InputError(
            f"The statistic {chosen.name!r} is for the {' and '.join(sorted(chosen.tests))} test, not the "
            f"{test} test. Use 'fast' or a refitted learner."
        )
    return chosen


def _draws(comparison: Comparison, source: Comparison | FocalDesign, rule: Rule | None, workers: int | None) -> Draws:
    if rule is None:
        return source.draws()
    if rule not in ("balance_cell", "paper"):
        raise InputError(f"conditioning must be 'balance_cell' or 'paper', not {rule!r}.")
    with single_threaded():
        pilot = CellPilot(comparison, alpha=0.05)
    cells = _run(lambda: pilot, workers)
    return _run(
        lambda: CellSearch(pilot, cells, source.randomizer, rule=rule, budget=DEFAULT_BUDGET, purpose="balanced"),
        workers,
    )


def _run(prepare: Callable[[], Job], workers: int | None) -> Any:
    if workers is not None:
        require_whole("workers", workers, 1, 1024)
    with single_threaded(), ThreadRunner(workers) as runner:
        return run_jobs([prepare()], runner)[0]

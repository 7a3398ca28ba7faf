"""What is measured: what a test sees of it, and how it is estimated."""

from mlfrt.experiment.outcomes import Outcome
from mlfrt.metrics.base import Metric
from mlfrt.metrics.mean import Mean
from mlfrt.metrics.quantile import Quantile
from mlfrt.metrics.ratio import Ratio

METRICS: tuple[type[Metric], ...] = (Quantile, Ratio, Mean)  # the first that fits an outcome's keys measures it


def metric_of(outcome: Outcome) -> Metric:
    return next(kind(outcome) for kind in METRICS if kind.fits(outcome))

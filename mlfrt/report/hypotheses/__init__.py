"""Each hypothesis's question, sentences and plots."""

from mlfrt.report.hypotheses.base import Words
from mlfrt.report.hypotheses.carryover import CarryoverWords
from mlfrt.report.hypotheses.heterogeneity import HeterogeneityWords
from mlfrt.report.hypotheses.no_effect import NoEffectWords
from mlfrt.report.hypotheses.spillover import SpilloverWords

# Those about an outcome, in the verdict's order. Balance is a health check.
WORDS: tuple[Words, ...] = (
    NoEffectWords(),
    HeterogeneityWords(),
    SpilloverWords(),
    CarryoverWords(),
)

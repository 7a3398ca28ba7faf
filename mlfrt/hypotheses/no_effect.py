"""The null that the treatment changes no unit's outcome: the global test."""

from mlfrt.designs.draws import Draws
from mlfrt.execution.jobs import Job
from mlfrt.hypotheses.base import Hypothesis, Setting, Subject
from mlfrt.hypotheses.sharp import no_effect_on
from mlfrt.statistics.bundled import Awaiting
from mlfrt.statistics.comparison import Comparison


class NoEffect(Hypothesis[Comparison]):
    name = "global"

    def applies(self, setting: Setting) -> bool:
        return True

    def hold(self, setting: Setting, comparison: Comparison) -> Comparison:
        return comparison

    def job(self, setting: Setting, held: Comparison, subject: Subject, draws: Draws) -> Job | Awaiting[Job]:
        return no_effect_on(subject.target, self.name, held, setting.statistic(self.name), draws, subject.n_units)

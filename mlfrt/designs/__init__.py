"""How treatment was assigned, and so how it is redrawn."""

from mlfrt.designs.base import BATCH, Design, Randomizer
from mlfrt.designs.bernoulli import Bernoulli
from mlfrt.designs.complete import Complete
from mlfrt.designs.custom import Custom, as_design
from mlfrt.designs.two_stage import TwoStage

__all__ = ["BATCH", "Bernoulli", "Complete", "Custom", "Design", "Randomizer", "TwoStage", "as_design"]

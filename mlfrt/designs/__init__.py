"""How treatment was assigned, and so how it is redrawn."""

from collections.abc import Mapping
from typing import Any

from mlfrt.designs.base import BATCH, Design, Randomizer
from mlfrt.designs.bernoulli import Bernoulli, BernoulliKeys
from mlfrt.designs.complete import Complete, CompleteKeys
from mlfrt.designs.custom import Custom, MatrixKeys, as_design
from mlfrt.designs.keys import DesignKeys
from mlfrt.designs.switchback import Switchback, SwitchbackKeys
from mlfrt.designs.two_stage import TwoStage, TwoStageKeys
from mlfrt.errors import suggest
from mlfrt.keys import keyword

__all__ = ["BATCH", "Bernoulli", "Complete", "Custom", "Design", "Randomizer", "Switchback", "TwoStage", "as_design"]

KINDS: dict[str, type[DesignKeys]] = {
    "complete": CompleteKeys,
    "bernoulli": BernoulliKeys,
    "two_stage": TwoStageKeys,
    "switchback": SwitchbackKeys,
    "matrix": MatrixKeys,
}


def design_keys(section: Any) -> Any:
    """An experiment file's `design`, checked by its own kind."""
    if isinstance(section, str):
        section = {"kind": section}
    if not isinstance(section, Mapping):
        if isinstance(section, DesignKeys):
            return section
        raise ValueError("give a kind, or keys such as `kind` and `block`")
    given = {key: value for key, value in section.items() if value is not None}
    kind = str(keyword(given.get("kind", "complete")))
    if kind not in KINDS:
        raise ValueError(f"there is no `kind: {kind}`. {suggest(kind, KINDS).removesuffix('.')}")
    if keyword(given.get("within")) == "complete":  # every kind accepts this default
        del given["within"]
    for key in given.keys() - KINDS[kind].model_fields.keys():
        if owners := [name for name, keys in KINDS.items() if key in keys.model_fields]:
            raise ValueError(f"`{key}` belongs to `kind: {' or '.join(owners)}`, not to `kind: {kind}`")
    return KINDS[kind].model_validate(given | {"kind": kind})

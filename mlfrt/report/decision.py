"""The decision in words."""

from dataclasses import dataclass

from mlfrt.records.decisions import Action, Decision
from mlfrt.report import phrases
from mlfrt.report.claims import Tone
from mlfrt.report.reading import Reading


@dataclass(frozen=True)
class Style:
    label: str
    lead: str  # before the arms, in a headline
    mark: str  # so that colour is never the only signal
    tone: Tone


# In the order shown: what calls for action comes first.
_STYLES: dict[Action, Style] = {
    "invalid": Style("Invalid", "no valid result for", "!", "bad"),
    "ship": Style("Ship", "ship", "✓", "good"),
    "do_not_ship": Style("Do not ship", "do not ship", "✕", "bad"),
    "inconclusive": Style("Inconclusive", "inconclusive for", "?", "caution"),
    "no_worthwhile_gain": Style("No worthwhile gain", "no worthwhile gain from", "=", "neutral"),
    "continue": Style("Continue", "continue with", "…", "neutral"),
}


@dataclass(frozen=True)
class Advice:
    arm: str
    reason: str
    style: Style

    @property
    def line(self) -> str:
        return f"{self.style.label} ({phrases.arm(self.arm)}): {self.reason}"


def advice(reading: Reading) -> list[Advice]:
    order = list(_STYLES)
    rows = sorted(reading.rows(Decision), key=lambda row: (order.index(row.decision), not row.best))
    return [Advice(row.arm, row.reason, _STYLES[row.decision]) for row in rows]


def decision_headline(reading: Reading) -> str:
    """Empty if there is no decision."""
    arms: dict[str, list[str]] = {}
    for row in advice(reading):
        arms.setdefault(row.style.lead, []).append(phrases.arm(row.arm))
    text = "; ".join(f"{lead} {phrases.listing(named)}" for lead, named in arms.items())
    return text[:1].upper() + text[1:]


def why_no_decision(reading: Reading) -> str:
    """Empty if there is one."""
    if reading.rows(Decision):
        return ""
    if any(keys.get("role") == "goal" for keys in reading.settings["outcomes"]):
        return "No decision until the experiment closes."
    return "No decision, because no outcome is a goal. Give one `role: goal`, or use --goal."

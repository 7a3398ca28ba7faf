"""Numbers as a reader wants them."""

import math
from typing import Any

import pandas as pd

from mlfrt.labels import TRUTH


def number(value: float, *, signed: bool = False) -> str:
    """Three significant digits, without an exponent at everyday sizes."""
    if pd.isna(value):
        return "n/a"
    sign = "+" if signed else ""
    if value == 0 or math.isinf(value) or not 1e-5 <= abs(value) < 1e12:
        return f"{value:{sign}.3g}"
    return f"{value:{sign},.{max(2 - math.floor(math.log10(abs(value))), 0)}f}"


def pvalue(value: float) -> str:
    """Enough digits to see which side of 0.05 it is on."""
    if pd.isna(value):
        return "n/a"
    return f"{value:.3f}" if 0.01 <= value < 0.1 else f"{value:.2g}"


def amount(value: float, effect: Any, *, signed: bool = True) -> str:
    """An effect on the outcome of this `effects` row: rates move in percentage points."""
    return f"{number(100 * value, signed=signed)} points" if effect.is_rate else number(value, signed=signed)


def level(value: float, effect: Any) -> str:
    return f"{number(100 * value)}%" if effect.is_rate else number(value)


def span(lower: float, upper: float, effect: Any) -> str:
    if pd.isna(lower):
        return "not available"
    return f"{amount(lower, effect).removesuffix(' points')} to {amount(upper, effect)}"


def lift(effect: Any) -> str:
    if pd.isna(effect.relative_lift):
        return "n/a"
    return f"{effect.relative_lift:+.1%} ({effect.lift_lower:+.1%} to {effect.lift_upper:+.1%})"


def arm(row: Any) -> str:
    """A bare 1 or True does not read as a name."""
    return f"arm {row.arm}" if row.arm.isdigit() or row.arm.lower() in TRUTH or len(row.arm) == 1 else row.arm


def subject(row: Any) -> str:
    return f"{arm(row)} on {row.outcome}"

"""Numbers as a reader wants them."""

import math
from collections.abc import Iterable

from mlfrt.labels import TRUTH
from mlfrt.records.tests import Result


def number(value: float, *, signed: bool = False) -> str:
    """Three significant digits, without an exponent at everyday sizes."""
    if math.isnan(value):
        return "n/a"
    sign = "+" if signed else ""
    if value == 0 or math.isinf(value) or not 1e-5 <= abs(value) < 1e12:
        return f"{value:{sign}.3g}"
    return f"{value:{sign},.{max(2 - math.floor(math.log10(abs(value))), 0)}f}"


def percent(share: float, *, signed: bool = True) -> str:
    """One decimal, or as many as it takes for a small change not to read as none."""
    if math.isnan(share):
        return "n/a"
    sign = "+" if signed else ""
    if share == 0 or abs(share) >= 0.001:
        return f"{share:{sign},.{0 if abs(share) >= 1 else 1}%}"
    return f"{100 * share:{sign}.1g}%"


def pvalue(value: float) -> str:
    """Enough digits to see which side of 0.05 it is on."""
    if math.isnan(value):
        return "n/a"
    return f"{value:.3f}" if 0.01 <= value < 0.1 else f"{value:.2g}"


def evidence(result: Result) -> str:
    corrected = " after correction" if result.pvalue_adjusted > result.pvalue else ""
    return f"p = {pvalue(result.pvalue_adjusted)}{corrected}"


def amount(value: float, is_rate: bool, *, signed: bool = True) -> str:
    """A change. Rates move in percentage points."""
    if is_rate and not math.isnan(value):
        return f"{number(100 * value, signed=signed)} points"
    return number(value, signed=signed)


def level(value: float, is_rate: bool) -> str:
    return f"{number(100 * value)}%" if is_rate and not math.isnan(value) else number(value)


def levels(control: float, treated: float, is_rate: bool) -> tuple[str, str]:
    """Both to the control's three significant digits, or to four or five if it takes those to tell them apart."""
    scale, unit = (100, "%") if is_rate else (1, "")
    if not (1e-5 <= scale * abs(control) < 1e12 and abs(treated - control) < 10 * abs(control)):
        return level(control, is_rate), level(treated, is_rate)
    usual = max(2 - math.floor(math.log10(scale * abs(control))), 0)
    pairs = [
        (f"{scale * control:,.{decimals}f}{unit}", f"{scale * treated:,.{decimals}f}{unit}")
        for decimals in range(usual, usual + 3)
    ]
    return next((pair for pair in pairs if pair[0] != pair[1]), pairs[0])


def threshold(size: float, is_relative: bool, is_rate: bool) -> str:
    """As it was declared, with no digits added."""
    if is_relative:
        return f"{100 * size:+g}%"
    return f"{100 * size:+g} points" if is_rate else f"{size:+g}"


def span(lower: float, upper: float, is_rate: bool) -> str:
    if math.isnan(lower):
        return "not available"
    return f"{amount(lower, is_rate).removesuffix(' points')} to {amount(upper, is_rate)}"


def lift(estimate: float, lower: float, upper: float) -> str:
    if math.isnan(lower):
        return percent(estimate)
    return f"{percent(estimate)} ({percent(lower)} to {percent(upper)})"


def confidence(error: float) -> str:
    """The level of an interval that misses with chance `error`, never rounded up to 100%."""
    digits = max(1, 1 - math.floor(math.log10(100 * error)))
    return f"{round(100 * (1 - error), digits):.10g}%"


def rounded_up(count: float) -> str:
    """To two significant digits."""
    step = 10 ** max(math.floor(math.log10(max(count, 1))) - 1, 0)
    return f"{math.ceil(count / step) * step:,}"


def part(share: float) -> str:
    return "half" if abs(share - 0.5) < 0.05 else f"{share:.0%}"


def arm(label: str) -> str:
    """A bare 1 or True does not read as a name."""
    return f"arm {label}" if label.isdigit() or label.lower() in TRUTH or len(label) == 1 else label


def qualifier(cap: float | None, quantile: float | None) -> str:
    """What an outcome's name does not say, if anything."""
    if quantile is not None:
        return f"{quantile:g} quantile"
    return "" if cap is None else f"capped at its {cap:g} quantile"


def outcome(name: str, qualifier: str) -> str:
    return f"{name} ({qualifier})" if qualifier else name


def listing(names: Iterable[str], most: int = 3) -> str:
    """Each name once: "a", "a and b", "a, b, c and 4 more"."""
    distinct = list(dict.fromkeys(names))
    if len(distinct) > most + 1:
        distinct = [*distinct[:most], f"{len(distinct) - most} more"]
    if len(distinct) < 2:
        return "".join(distinct)
    return f"{', '.join(distinct[:-1])} and {distinct[-1]}"

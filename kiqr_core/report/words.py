"""Numbers and lists as they are written in prose."""

import math
from collections.abc import Iterable

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PLURALS = {"locus": "loci", "study": "studies"}
_ORDINALS: dict[float, str] = {1: "st", 2: "nd", 3: "rd"}
MISSING = "–"
UNIT, UNITS = "individual", "individuals"  # a cohort may be of mice or plants


def count(n: int, noun: str) -> str:
    """`1 locus`, `1,204 supported loci`."""
    *adjectives, last = noun.split()
    return " ".join([f"{n:,}", *adjectives, last if n == 1 else _PLURALS.get(last, f"{last}s")])


def agree(n: int, singular: str, plural: str) -> str:
    return singular if n == 1 else plural


def listing(items: Iterable[str], conjunction: str = "and") -> str:
    *first, last = items
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def quantile(tau: float) -> str:
    rank = round(100 * tau, 8)
    if rank == 50:
        return "median"
    suffix = "th" if 10 < rank < 14 else _ORDINALS.get(rank % 10, "th")
    return f"{rank:g}{suffix} percentile"


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def share(value: float) -> str:
    """`7.3%`, for a measured share; never `−0.0%`."""
    return f"{round(value, 3) + 0.0:.1%}".replace("-", "−") if math.isfinite(value) else MISSING


def threshold(value: float) -> str:
    """`0.05`, `5×10⁻⁸`."""
    mantissa, _, exponent = f"{value:g}".partition("e")
    return f"{mantissa}×10{str(int(exponent)).translate(_SUPERSCRIPTS)}" if exponent else mantissa


def p_value(value: float) -> str:
    """`= 0.012`, `= 3.4e-09`: superscripts would be too small to read in a table."""
    if math.isnan(value):
        return MISSING
    if value < 1e-300:
        return "< 1e-300"
    return f"= {value:.2g}" if value >= 1e-3 else f"= {value:.1e}"


def effect(value: float, typical: float) -> str:
    """An effect, with the decimals that suit the typical one, so that a column lines up."""
    if not math.isfinite(value):
        return MISSING
    decimals = max(0, math.ceil(1.5 - math.log10(typical)))
    text = f"{value:,.{decimals}f}" if decimals <= 6 else f"{value:.1e}"
    return text.replace("-", "−")


def distance(bases: int) -> str:
    if bases < 1000:
        return f"{bases} bp"
    return f"{bases / 1e3:.0f} kb" if bases < 999_500 else f"{bases / 1e6:.3g} Mb"

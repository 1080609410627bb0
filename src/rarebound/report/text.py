"""Numbers and columns as plain text. It imports nothing heavy."""

import math
import textwrap
from collections.abc import Container, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from rarebound.checks.check import ADVICE, FAILED

WIDTH = 100
_GRADES = {FAILED: "Failed check. ", ADVICE: "Advice. "}


def rounded_up(value: float, digits: int = 3) -> str:
    """Scientific notation that is never below `value`, so that a printed bound is still a bound."""
    if not math.isfinite(value):
        return str(value)
    ceiling = Context(prec=digits, rounding=ROUND_CEILING).create_decimal(repr(float(value)))
    return f"{float(ceiling):.{digits - 1}e}"


def rounded_down(value: float, digits: int = 3) -> str:
    """The same for a lower bound."""
    floor = Context(prec=digits, rounding=ROUND_FLOOR).create_decimal(repr(float(value)))
    return f"{float(floor):.{digits - 1}e}" if value else "0"


def graded(warning: str, place: str = "", objections: Container[str] | None = None) -> str:
    """A warning that says whether it is a failed check. A stored one needs the `objections`."""
    stored = "" if objections is None else FAILED if warning in objections else ADVICE
    return f"{_GRADES.get(getattr(warning, 'severity', stored), '')}{place}{warning}"


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def with_unit(name: str, units: Mapping[str, str]) -> str:
    return f"{name} [{units[name]}]" if units.get(name) else name


def sentence(said: str, grounds: str, *, reliable: bool) -> str:
    """A claim with what it rests on, and with any doubt, so that it is not quoted without that."""
    doubt = "" if reliable else ", and may NOT be relied on"
    return f"{said[0].upper()}{said[1:]}; this rests on {grounds}{doubt}."


def verdict(target: float | None, decision: str | None) -> str:
    """The words that open a claim, if it has a target."""
    return f"The target of {target:g} is {_loud(decision)}: " if target and decision else ""


def decision_line(target: float, decision: str, runs_needed: int | None, settled: bool) -> str:
    return f"Target P <= {target:g}: {_loud(decision)}. {to_decide(runs_needed, settled)}".strip()


def to_decide(runs_needed: int | None, settled: bool) -> str:
    """`settled` says that the target is not between the two bounds."""
    if runs_needed is None:
        return ""
    if settled:
        return "The bounds would decide it, but a check failed: see the warnings."
    return f"Roughly {float(f'{runs_needed:.2g}'):,.0f} more runs would decide it."


def _loud(decision: str) -> str:
    return decision.upper().replace("-", " ")


def percent(level: float) -> str:
    return f"{100 * level:.12g}%"


def confidence(level: float, looks: int) -> str:
    """Each bound that a study showed before its budget was raised spent the risk once."""
    own = f"{percent(level)} confidence"
    overall = f"{percent(_overall(level, looks))} confidence over {looks} budgets"
    return own if looks == 1 else overall


def _overall(level: float, looks: int) -> float:
    return round(max(1 - looks * (1 - level), 0), 12)


def looks_caveat(looks: int, level: float) -> str:
    """A sentence to follow the bound of a study that was extended; nothing for any other."""
    if looks == 1:
        return ""
    return (
        f" The budget was raised, so the study has given {looks} bounds, and each ran the risk "
        "of being wrong. If no earlier bound had a part in raising it, you may claim "
        f"{percent(level)} confidence."
    )


def columns(rows: Sequence[Sequence[str]], align: str) -> str:
    """A table under its first row; `align` has a "<" or a ">" for each column."""
    widths = [max(len(row[j]) for row in rows) for j in range(len(align))]
    lines = [
        "  ".join(f"{cell:{side}{n}}" for cell, side, n in zip(row, align, widths, strict=True))
        for row in (rows[0], ["-" * width for width in widths], *rows[1:])
    ]
    return "\n".join(line.rstrip() for line in lines)


def paragraph(text: str, bullet: str = "") -> str:
    indent = " " * len(bullet)
    return textwrap.fill(
        text, WIDTH, initial_indent=bullet, subsequent_indent=indent, break_on_hyphens=False
    )

"""Models in words."""

from __future__ import annotations

import re
from typing import Any

import sympy

from symq.algebra.printing import plain
from symq.models import ONLY_PHASE, Phase, Rules, Station
from symq.render.document import Line, Span, line


def kendall_line(name: str) -> Line:
    """Kendall notation with its subscripts and superscripts in place."""
    spans: list[Span] = []
    for at, part in enumerate(re.split(r"([_^][A-Za-z0-9]+|\binf\b|∞)", name)):
        source = r"\infty" if part in ("inf", "∞") else f"{{}}{part[:1]}{{{part[1:]}}}"
        spans += [Span(part, source if at % 2 else None)] * bool(part)
    return tuple(spans)


def model_name(model: Any) -> Line:
    if not isinstance(model, Station):
        return line("chain")
    order = model.discipline.value
    named = order == "FIFO" or order.lower() in model.name.lower()
    return line(kendall_line(model.name), "" if named else f", {order}")


def station_text(station: Station) -> str:
    parts = {
        "arrivals": station.arrival,
        "batches": station.batch,
        "service": station.service,
        "patience": station.patience,
        "vacations": station.vacation,
    }
    lines = [f"  {role}: {law}" for role, law in parts.items() if law is not None]
    return "\n".join([f"{station.name}, served {station.discipline.value}", *lines])


def rules_text(rules: Rules) -> str:
    def state(level: str, phase: Phase) -> str:
        return level if phase == ONLY_PHASE else f"({level}, {phase})"

    return "\n".join(
        f"{state('n', rule.source_phase)} → "
        + state(plain(rule.target) + (f" + {rule.batch}" if rule.batch else ""), rule.target_phase)
        + f" : {plain(rule.rate)}"
        + ("" if rule.condition == sympy.true else f"  if {plain(rule.condition)}")
        for rule in rules.rules
    )

"""Models in words."""

from __future__ import annotations

import sympy

from symq.algebra.printing import plain
from symq.models import ONLY_PHASE, Phase, Rules, Station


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

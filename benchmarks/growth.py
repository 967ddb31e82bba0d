"""How the time of a derivation grows, beside the length of its result."""

from __future__ import annotations

import symq
from benchmarks.derivation import LIMIT, cold
from benchmarks.timing import seconds

CASES = (
    *((model, "number_in_system", order) for model in ("M^k/M/1", "M/G/1") for order in (1, 2, 4, 6, 8)),
    *(("M/H_3/1", "number_in_system", order) for order in (2, 4, 8)),
    *((f"M/H_{phases}/1", "number_in_system", 2) for phases in (2, 4, 8, 16)),
    *((f"M/E_{phases}/1", "number_in_system", 2) for phases in (2, 16, 128)),
    *((f"M/M/1/{room}", "L", 1) for room in (10, 100, 10_000)),
    *((f"M/D/1/{room}", "L", 1) for room in (4, 8, 16, 64)),
)


def run() -> list[dict]:
    rows = []
    for model, question, order in CASES:
        taken, length = cold("symq", model, question, order, rounds=3), ""
        if taken < LIMIT:
            found = getattr(symq.queue(model), question)
            formula = found if question == "L" else found.moment(order)
            length = str(sum(len(str(part)) for part in (formula.short, *formula.where.values())))
        rows.append(
            {"Model": f"`{model}`", "Moment": str(order), "Time": seconds(taken), "Characters": length}
        )
    return rows

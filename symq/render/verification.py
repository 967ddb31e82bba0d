"""The table that `verify` prints."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any


def verification_text(rows: Sequence[Any], notes: Sequence[str], ok: bool) -> str:
    table = [("quantity", "derived", "solved", "simulated", "")]
    for row in rows:
        interval = "-" if row.simulated is None else f"{row.low:.4g} to {row.high:.4g}"
        solved = "-" if row.solved is None else f"{row.solved:.8g}"
        table.append((row.quantity, f"{row.derived:.8g}", solved, interval, "ok" if row.ok else "FAILS"))
    widths = [max(len(line[column]) for line in table) for column in range(5)]
    lines = [
        "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
        for line in table
    ]
    return "\n".join([*lines, *notes, "All agree." if ok else "They do not agree."])

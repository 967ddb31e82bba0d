"""Derivations as plain text."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

from symq.steps import Step


def derivation_text(steps: Sequence[Step], width: int = 80) -> str:
    lines = []
    for number, step in enumerate(steps, 1):
        lines += textwrap.wrap(step.text, width, initial_indent=f"{number:>2}  ", subsequent_indent="    ")
        lines += [f"      {equation}" for equation in step.equations]
    return "\n".join(lines)

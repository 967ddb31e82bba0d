"""Processor time, as the best of several rounds."""

from __future__ import annotations

import math
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

_ROOT = Path(__file__).resolve().parent.parent
# Idle threads of a linear algebra library would count as work.
_ENVIRONMENT = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def best(work: Mapping[str, Callable[[], object]], rounds: int = 9) -> dict[str, float]:
    """Each round runs everything, so that a slow spell of the machine hits all alike."""
    found = dict.fromkeys(work, math.inf)
    for _ in range(rounds):
        for name, function in work.items():
            start = time.thread_time()
            function()
            found[name] = min(found[name], time.thread_time() - start)
    return found


def python(*arguments: str) -> tuple[float, str]:
    """The processor time of a fresh interpreter with these arguments, and what it printed."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = subprocess.check_output([sys.executable, *arguments], cwd=_ROOT, env=_ENVIRONMENT, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, printed


def seconds(value: float) -> str:
    unit, scale = next(((u, s) for u, s in (("s", 1), ("ms", 1e-3)) if value >= s), ("µs", 1e-6))
    return f"{float(f'{value / scale:.3g}'):g} {unit}"


def faster(work: str, ours: float, against: str, theirs: float, target: float | None) -> dict:
    """A row that says how many times faster symq is."""
    return {
        "work": f"{work} ({seconds(ours)})",
        "against": f"{against} ({seconds(theirs)})",
        "ratio": theirs / ours,
        "target": target,
    }


def costs(work: str, ours: float, against: str, theirs: float, target: float | None) -> dict:
    """A row that says how many times longer symq takes."""
    return faster(work, ours, against, theirs, target) | {"ratio": ours / theirs, "at_most": True}

"""How reading, fitting and replaying grow from 10⁵ to 10⁶ rows, in CPU time and in peak memory.

Each case runs in a process of its own, so that its peak is its own. Imports are not counted.
"""

from __future__ import annotations

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import symq

SIZES = (10**5, 10**6)
WORK = {
    "fit a column of numbers": lambda path: repr(symq.fit(path, "service_s")),
    "fit the gaps between ISO dates": lambda path: repr(symq.fit(path, timestamps=True)),
    "replay a trace file": lambda path: symq.replay(path, servers=2).Wq,
    "Wq of the empirical law": lambda path: float(
        symq.queue("M/G/1", lam=0.5, service=symq.fit(path, "service_s").empirical).Wq
    ),
}


def _write(path: Path, rows: int) -> None:
    rng = np.random.default_rng(1)
    instants = np.datetime64("2024-01-01") + np.cumsum(rng.exponential(2e6, rows)).astype("timedelta64[us]")
    with path.open("w") as file:
        file.write("arrival,service_s\n")
        file.writelines(f"{a},{s:.6f}\n" for a, s in zip(instants, rng.gamma(2, 0.5, rows), strict=True))


def _memory(field: str) -> int:
    """Present (VmRSS) or peak (VmHWM) memory in kB. Without /proc, the peak stands for both."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split(f"{field}:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def _measure(work: str, warm_up: str, path: str) -> tuple[float, int]:
    WORK[work](warm_up)
    start, before = time.process_time(), _memory("VmRSS")
    WORK[work](path)
    return time.process_time() - start, max(_memory("VmHWM") - before, 1)


def run() -> list[dict]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{size}.csv") for size in (100, *SIZES)]
        for path in paths:
            _write(path, int(path.stem))
        for work in WORK:
            small, large = (
                json.loads(subprocess.check_output([sys.executable, __file__, work, paths[0], path]))
                for path in paths[1:]
            )
            amounts = (
                f"CPU time, 10⁶ rows ({large[0]:.1f} s)",
                f"memory, 10⁶ rows ({large[1] / 1e3:.0f} MB)",
            )
            for amount, few, many in zip(amounts, small, large, strict=True):
                rows.append(
                    {"work": f"{work}: {amount}", "against": "10⁵ rows", "ratio": many / few, "target": 15}
                )
    return rows


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(_measure(*sys.argv[1:])))
    else:
        for row in run():
            print(f"{row['work']:70} {row['ratio']:5.1f} × {row['against']} (at most {row['target']})")

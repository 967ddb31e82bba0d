"""Runs the `run()` of every module here, or of those named, and prints Markdown tables.

A row has the keys work, against, ratio and target. The ratio should be at least the target, or at most if
the row has the key at_most. Rows with other keys are printed as they are. Exits with 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import importlib
import pkgutil
import platform
import sys
from pathlib import Path

#: Modules whose ratios are all costs, and so should be at most their targets.
_COSTS = ("data",)
_HELPERS = ("__main__", "timing", "peers")


def cells(row: dict, cost: bool) -> dict[str, str]:
    if "ratio" not in row:
        return row
    ratio, target, cost = row["ratio"], row["target"], row.get("at_most", cost)
    goal = "" if target is None else f"at {'most' if cost else 'least'} {target:g}"
    missed = target is not None and (ratio > target if cost else ratio < target)
    shown = f"{ratio:.0f}" if ratio >= 100 else f"{ratio:.3g}"
    return {
        "Work": row["work"],
        "Against": row["against"],
        "Ratio": shown,
        "Target": goal + " MISSED" * missed,
    }


def table(rows: list[dict[str, str]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> int:
    known = [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)]) if m.name not in _HELPERS]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("modules", nargs="*", help=f"any of {', '.join(known)}; all by default")
    chosen = parser.parse_args().modules or known
    if unknown := set(chosen) - set(known):
        parser.error(f"there is no benchmark {min(unknown)}; choose from {', '.join(known)}")
    print(f"Python {platform.python_version()} on {platform.machine()}")
    missed = False
    for name in chosen:
        print(f"\n## {name}\n", flush=True)
        try:
            rows = importlib.import_module(f"benchmarks.{name}").run()
        except ModuleNotFoundError as error:
            print(f"Skipped, since {error.name} is not installed. Install the peers: pip install '.[bench]'")
            continue
        text = table([cells(row, name in _COSTS) for row in rows])
        missed |= "MISSED" in text
        print(text, flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

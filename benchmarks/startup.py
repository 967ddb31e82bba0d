"""Whole commands, beside the import of SymPy."""

from __future__ import annotations

from benchmarks.timing import costs, python

COMMANDS = {
    "sympy": ("-c", "import sympy"),
    "help": ("-m", "symq", "--help"),
    "derive": ("-m", "symq", "derive", "M^X/M/1"),
}


def run() -> list[dict]:
    rounds = [{name: python(*arguments)[0] for name, arguments in COMMANDS.items()} for _ in range(7)]
    taken = {name: min(found[name] for found in rounds) for name in COMMANDS}
    against = '`python -c "import sympy"`', taken["sympy"]
    return [
        costs("`symq --help`", taken["help"], *against, 0.5),
        costs('`symq derive "M^X/M/1"`', taken["derive"], *against, 4),
    ]

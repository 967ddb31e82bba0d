"""symq simulate"""

from __future__ import annotations

import inspect
from typing import Any

import click

from symq.api.spelling import _PART
from symq.cli.common import json_option, load_model, only_values
from symq.cli.console import echo, echo_json
from symq.errors import ModelError, ParseError, suggestion
from symq.simulation import Estimate, Simulation
from symq.simulation.results import listing

_NOT_QUANTITIES = {"diverging", "path", "seed", "summary", "warnings"}


@click.command("simulate")
@click.argument("model", required=False)
@click.argument("values", nargs=-1)
@click.option(
    "-q",
    "--quantity",
    "quantities",
    multiple=True,
    help="What to estimate, such as W or 'sojourn_time.quantile(0.99)'. Default: the main means.",
)
@click.option("--customers", metavar="N", help="Arrivals to measure, such as 1e6. Default: 100000.")
@click.option("--events", metavar="N", help="Transitions of a chain to measure. Default: 200000.")
@click.option("--precision", metavar="X", help="Run until the means are known to this share, such as 0.01.")
@click.option("--confidence", metavar="X", help="Confidence level of the intervals. Default: 0.95.")
@click.option("--replications", metavar="N", help="Independent runs to pool. Default: 1.")
@click.option("--seed", metavar="N", help="Seed of the random numbers. Default: a fresh one, printed.")
@click.option(
    "--trace", metavar="FILE", help="Replay these arrival instants and service times, without MODEL."
)
@click.option("-o", "--output", metavar="FILE", help="With --trace: save each customer's times as CSV.")
@json_option
def command(
    model: str | None,
    values: tuple[str, ...],
    quantities: tuple[str, ...],
    trace: str | None,
    output: str | None,
    as_json: bool,
    **flags: str | None,
) -> None:
    """Estimate MODEL's steady state by simulation, with confidence intervals.

    With --trace, replay a recorded file instead, as in: --trace log.csv servers=2 discipline=LIFO
    """
    if trace is not None:
        from symq.cli.trace import run_trace

        seed = flags.pop("seed")
        if quantities or any(flags.values()):
            raise ModelError(
                "A trace is replayed once and whole. Of the options, keep --seed, -o and --json."
            )
        run_trace(trace, values if model is None else (model, *values), seed, output, as_json)
        return
    if model is None or output is not None:
        raise ModelError("Give a MODEL such as M/M/1, or --trace FILE. Only a trace takes -o.")
    given = only_values(values)
    options = {name: value for name, value in flags.items() if value is not None}
    for name in [name for name in flags if name in given]:
        if name in options:
            raise ModelError(f"{name} is given twice. Keep one of them.")
        options[name] = given.pop(name)
    run = load_model(model, given).simulate(**options)
    asked = {text: _measured(run, text) for text in quantities}
    if as_json:
        classes = [] if asked else [_fields(own, own.summary()) for own in getattr(run, "classes", ())]
        head = {"model": model, "seed": run.seed, "confidence": run.L.confidence}
        echo_json(head | _fields(run, asked or run.summary()) | {"classes": classes})
    else:
        echo(listing(asked, run.warnings) if asked else run)
        echo(f"Simulated with seed {run.seed}.")


def _fields(run: Simulation, estimates: dict[str, Estimate]) -> dict[str, Any]:
    numbers = {name: {"mean": e.mean, "low": e.low, "high": e.high} for name, e in estimates.items()}
    return {"diverging": run.diverging, "warnings": run.warnings, "estimates": numbers}


def _measured(run: Simulation, text: str) -> Estimate:
    """Follow a quantity spelled as in Python. Nothing is evaluated."""
    found: Any = run
    position = 0
    while position < len(text):
        part = _PART.match(text, position)
        if part is None or isinstance(found, Estimate | tuple):
            example = "L, classes[0].W or sojourn_time.sf(2)"
            raise ParseError(f"expected a quantity such as {example}, found {text!r}", 1, position + 1)
        found, position = _follow(found, *part.groups()), part.end()
    if not isinstance(found, Estimate):
        example = f"{text}.mean()" if hasattr(found, "mean") else "W or classes[0].W"
        raise ModelError(f"{text} is not one quantity. Ask for one, such as {example}.")
    return found


def _follow(owner: Any, name: str, arguments: str | None, index: str | None) -> Any:
    known = [word for word in dir(owner) if not word.startswith("_") and word not in _NOT_QUANTITIES]
    if name not in known:
        raise ModelError(
            f"A simulation has no {name}.{suggestion(name, known)} Choose from {', '.join(known)}."
        )
    found = getattr(owner, name)
    if callable(found):
        words = [word.strip().strip("\"'") for word in (arguments or "").split(",") if word.strip()]
        try:
            inspect.signature(found).bind(*words)
        except TypeError as error:
            raise ModelError(f"Wrong arguments for {name}: {error}.") from None
        found = found(*words)
    elif arguments is not None:
        raise ModelError(f"{name} takes no brackets. Give values as name=value.")
    if index is not None and not (isinstance(found, tuple) and int(index) < len(found)):
        raise ModelError(f"There is no {name}[{index}]. Classes are counted from 0.")
    return found if index is None else found[int(index)]

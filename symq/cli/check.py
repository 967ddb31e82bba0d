"""symq check"""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import click

from symq.cli.common import json_option, load_model, only_values, quantity
from symq.cli.console import echo, echo_json
from symq.errors import ParseError, SymqError


# A claim may start with a minus sign, which is not an option.
@click.command("check", context_settings={"ignore_unknown_options": True})
@click.argument("model")
@click.argument("asked", metavar="QUANTITY")
@click.argument("claim")
@click.argument("values", nargs=-1)
@json_option
def command(model: str, asked: str, claim: str, values: tuple[str, ...], as_json: bool) -> None:
    """Say whether CLAIM, in LaTeX or plain text, is MODEL's QUANTITY. Exits with 1 unless it is.

    Each name=value gives the model a value, or says what another name in the claim stands for.
    """
    given = only_values(values)
    of_model = _of_the_model(model, given)
    names = {name: value for name, value in given.items() if name not in of_model}
    found = quantity(load_model(model, of_model), asked).check(claim, **names)
    if as_json:
        fields = asdict(replace(found, counterexample=None))
        example = found.counterexample and {
            k: v if isinstance(v, int | float) else str(v) for k, v in found.counterexample.items()
        }
        echo_json({"model": model, "quantity": asked, "claim": claim, **fields, "counterexample": example})
    else:
        echo(found)
    raise click.exceptions.Exit(0 if found else 1)


def _of_the_model(model: str, given: dict[str, Any]) -> dict[str, Any]:
    """The values that the model takes. It says itself which names it does not know."""
    kept = dict(given)
    while True:
        try:
            load_model(model, kept)
        except SymqError as error:
            name = next(
                (
                    k
                    for k in kept
                    if str(error).startswith((f"Unknown parameter {k}.", f"Unknown parameter {k} "))
                ),
                None,
            )
            if isinstance(error, ParseError):
                name = next(
                    (
                        k
                        for k in kept
                        if error.problem.startswith(f"in the value of {k}:") and "\\" in str(kept[k])
                    ),
                    None,
                )
            if name is None:
                raise
            del kept[name]
        else:
            return kept

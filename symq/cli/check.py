"""symq check"""

from __future__ import annotations

import re
from dataclasses import asdict, replace
from typing import Any

import click

from symq.cli.common import json_option, load_model, only_values, quantity
from symq.cli.console import echo, echo_json
from symq.cli.mistakes import about_a_value, pointed_at
from symq.errors import ModelError, ParseError, SymqError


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
    given = only_values(values, model)
    of_model = _of_the_model(model, given)
    names = {name: value for name, value in given.items() if name not in of_model}
    built = load_model(model, of_model)
    if re.fullmatch(r"[\w.]+", claim) and re.search(r"[/\\^*+]", asked.partition("(")[0]):
        raise ModelError(f"The quantity comes before the claim, as in: symq check {model} {claim} CLAIM")
    formula = quantity(built, asked)
    try:
        found = formula.check(claim, **names)
    except ParseError as error:
        if names:  # the place may be in one of their values
            raise
        raise ModelError(f"In the claim, {error}{pointed_at(error, claim)}") from None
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
            name = next((k for k in kept if _is_for_the_claim(error, k, kept[k])), None)
            if name is None:
                raise
            del kept[name]
        else:
            return kept


def _is_for_the_claim(error: SymqError, name: str, value: Any) -> bool:
    """Whether the model refused this name as unknown, or its value as LaTeX."""
    if isinstance(error, ParseError):
        about = about_a_value(error)
        return about is not None and about[0] == name and "\\" in str(value)
    return str(error).startswith((f"Unknown parameter {name}.", f"Unknown parameter {name} "))

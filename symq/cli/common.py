"""What the commands share: reading MODEL, name=value and QUANTITY from the arguments."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import click

import symq
from symq.api.formula import Formula
from symq.api.spelling import quantity as quantity
from symq.errors import ModelError
from symq.files import read_text

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")

_ASSIGNMENT = re.compile(r"([^\W\d]\w*)=(.*)", re.DOTALL)


def split_arguments(arguments: Iterable[str]) -> tuple[list[str], dict[str, Any]]:
    """Separate the plain words from the name=value pairs."""
    words: list[str] = []
    values: dict[str, Any] = {}
    for argument in arguments:
        pair = _ASSIGNMENT.fullmatch(argument)
        if pair is None:
            words.append(argument)
        elif pair[1] in values:
            raise ModelError(f"{pair[1]} is given twice. Keep one of them.")
        elif pair[2].startswith("@"):
            from symq.cli.fit import law_from_file

            values[pair[1]] = law_from_file(pair[1], pair[2][1:])
        else:
            values[pair[1]] = pair[2]
    return words, values


def only_values(arguments: Iterable[str]) -> dict[str, Any]:
    words, values = split_arguments(arguments)
    if words:
        raise ModelError(
            f"Expected name=value with no spaces around the =, as in lam=0.5, but found {words[0]!r}."
        )
    return values


def load_model(text: str, values: Mapping[str, Any]) -> Any:
    """Build the model that MODEL names, with these keyword arguments."""
    suffix = Path(text).suffix.lower()
    if "->" in text:
        return symq.chain(text.replace(";", "\n"), **values)
    if suffix == ".rules":
        return symq.chain(read_text(text), **values)
    if suffix in (".tex", ".md", ".markdown", ".txt"):
        return symq.balance(read_text(text), **values)
    if suffix[1:].isalpha():
        raise ModelError(f"A model file must end in .rules, .tex or .md, not {suffix}.")
    return symq.queue(text, **values)


def describe(text: str, formula: Formula) -> dict[str, Any]:
    """A formula as JSON fields."""
    return {
        "quantity": text,
        "text": str(formula),
        "expr": str(formula.expr),
        "short": str(formula.short),
        "latex": formula.latex(),
        "where": {str(symbol): str(value) for symbol, value in formula.where.items()},
        "conditions": [str(condition) for condition in formula.conditions],
    }

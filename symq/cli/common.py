"""What the commands share: reading MODEL, name=value and QUANTITY from the arguments."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import click

import symq
from symq.api.formula import Formula
from symq.errors import ModelError, ParseError, suggestion
from symq.files import read_text

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")

_ASSIGNMENT = re.compile(r"([^\W\d]\w*)=(.*)", re.DOTALL)
_PART = re.compile(
    r"\s*([A-Za-z]\w*)\s*(?:\(((?:[^()]|\([^()]*\))*)\))?\s*(?:\[\s*(\d{1,9})\s*\])?\s*(?:\.|$)"
)
_NOT_QUANTITIES = {"simulate", "verify", "report", "balance_equations"}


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


def quantity(model: Any, text: str) -> Formula:
    """Follow a quantity spelled as in Python, such as `sojourn_time.quantile(0.99)`. Nothing is evaluated."""
    found, position = model, 0
    while position < len(text):
        part = _PART.match(text, position)
        if part is None or isinstance(found, Formula):
            raise ParseError(
                f"expected a quantity such as L or sojourn_time.sf(2), found {text!r}", 1, position + 1
            )
        found, position = _follow(found, *part.groups()), part.end()
    if not isinstance(found, Formula):
        example = "mean()" if hasattr(found, "mean") else "W"
        raise ModelError(f"{text} is not one quantity. Ask for something of it, such as {text}.{example}.")
    return found


def _follow(owner: Any, name: str, arguments: str | None, index: str | None) -> Any:
    known = [word for word in dir(type(owner)) if not word.startswith("_") and word not in _NOT_QUANTITIES]
    if name not in known:
        listed = (
            f" Choose from {', '.join(known)}."
            if not isinstance(owner, tuple)
            else " Pick one first, as in classes[0]."
        )
        raise ModelError(f"Unknown quantity {name}.{suggestion(name, known)}{listed}")
    found = getattr(owner, name)
    if not isinstance(getattr(type(owner), name), property):
        found = _called(found, name, arguments or "")
    elif arguments is not None:
        raise ModelError(f"{name} takes no brackets. Give values as name=value.")
    if index is None:
        return found
    if not isinstance(found, tuple) or int(index) >= len(found):
        raise ModelError(f"There is no {name}[{index}]. Classes are counted from 0.")
    return found[int(index)]


def _called(method: Any, name: str, arguments: str) -> Any:
    import inspect

    words = [word.strip().strip("\"'") for word in arguments.split(",") if word.strip()]
    plain = [int(word) if re.fullmatch(r"[0-9]{1,9}", word) else word for word in words]
    try:
        inspect.signature(method).bind(*plain)
    except TypeError as error:
        raise ModelError(f"Wrong arguments for {name}: {error}.") from None
    return method(*plain)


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

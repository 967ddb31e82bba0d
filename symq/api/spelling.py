"""A quantity from its spelling, as the command line and reports take it."""

from __future__ import annotations

import re
from typing import Any

from symq.api.formula import Formula
from symq.errors import ModelError, ParseError, suggestion

_PART = re.compile(
    r"\s*([A-Za-z]\w*)\s*(?:\(((?:[^()]|\([^()]*\))*)\))?\s*(?:\[\s*(\d{1,9})\s*\])?\s*(?:\.|$)"
)
_NOT_QUANTITIES = {"simulate", "verify", "report", "balance_equations"}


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

"""Derive each thing once."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


def once(method: Method) -> Method:
    """Remember a method's result for each tuple of arguments, on the object itself."""

    @wraps(method)
    def remembered(self: Any, *arguments: Any) -> Any:
        results = vars(self).setdefault("_derived", {})
        key = (method.__qualname__, *(argument for argument in arguments if argument is not None))
        if key not in results:
            results[key] = method(self, *arguments)
        return results[key]

    return cast(Method, remembered)

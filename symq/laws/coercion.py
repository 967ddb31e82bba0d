"""Accepts what users hand over as a law."""

from __future__ import annotations

from symq.errors import ModelError
from symq.laws.base import BatchLaw, TimeLaw
from symq.laws.batches import Discrete
from symq.laws.times import Deterministic, Mixture


def time_law(value: object, label: str) -> TimeLaw:
    """`value` as the law of a duration."""
    if isinstance(value, TimeLaw):
        return value
    if isinstance(value, Discrete):
        return Mixture(list(value.table.values()), [Deterministic(size) for size in value.table])
    raise ModelError(f"{label} must be the law of a time, such as Exponential(mean=2), not {value!r}.")


def batch_law(value: object, label: str) -> BatchLaw:
    """`value` as the law of a whole number."""
    if isinstance(value, BatchLaw):
        return value
    if isinstance(value, Deterministic):
        return Discrete({value.value: 1})
    if isinstance(value, dict):
        return Discrete(value)
    raise ModelError(
        f"{label} must be a law of sizes, such as Geometric(mean=3) or Discrete({{1: 0.5, 2: 0.5}}), "
        f"not {value!r}."
    )

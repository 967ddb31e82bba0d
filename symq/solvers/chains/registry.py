"""The methods for chains, in the order in which they are tried."""

from __future__ import annotations

from importlib import import_module, util

CHAIN_METHODS = tuple(
    getattr(import_module(f"symq.solvers.chains.{module}"), name)
    for module, name in [
        ("skip_free", "SkipFree"),
        ("birth_death", "BirthDeath"),
        ("finite", "Finite"),
        ("kernel", "Kernel"),
        ("linear_rates", "LinearRates"),
    ]
    if util.find_spec(f"symq.solvers.chains.{module}")
    and hasattr(import_module(f"symq.solvers.chains.{module}"), name)
)

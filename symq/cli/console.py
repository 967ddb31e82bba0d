"""Output, warnings, errors and progress on the command line."""

from __future__ import annotations

import json
import math
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from symq import progress
from symq.errors import SymqError
from symq.render.screen import legible

BAD_INPUT = 2
#: Work that ends sooner than this shows no progress bar.
_QUIET_SECONDS = 1.0
#: The bar that is on show, which has to go before anything else is printed.
_bars: list[_Bar] = []


def echo(text: object, *, err: bool = False) -> None:
    for bar in _bars:
        bar.close()
    stream = sys.stderr if err else sys.stdout
    click.echo(legible(str(text), stream), err=err)


def echo_json(data: Any) -> None:
    """Strict JSON: NaN becomes null, and infinity the string "inf"."""
    echo(json.dumps(_strict(data), indent=2))


def _strict(data: Any) -> Any:
    if hasattr(data, "tolist"):
        return _strict(data.tolist())
    if isinstance(data, dict):
        return {key: _strict(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_strict(item) for item in data]
    if isinstance(data, float) and not math.isfinite(data):
        return None if math.isnan(data) else str(data)
    return data


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Turn symq's errors into one message and exit status 2, and warnings into one line each."""
    with warnings.catch_warnings(), _progress_bar():
        warnings.showwarning = lambda message, *_, **__: echo(f"Warning: {message}", err=True)
        try:
            yield
        except SymqError as error:
            echo(f"Error: {error}", err=True)
            raise click.exceptions.Exit(BAD_INPUT) from None


class _Bar:
    """Shows reported work on a terminal, once it has gone on for a while."""

    def __init__(self) -> None:
        self.started, self.stack = time.monotonic(), ExitStack()
        self.display: Any = None

    def __call__(self, task: str, done: float, total: float) -> None:
        if done >= total:
            self.close()
        elif time.monotonic() - self.started > _QUIET_SECONDS:
            if self.display is None:
                from rich.console import Console
                from rich.progress import Progress

                self.display = self.stack.enter_context(
                    Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
                )
                self.row = self.display.add_task(task)
            self.display.update(self.row, description=task, completed=done, total=total)

    def close(self) -> None:
        self.stack.close()
        self.display = None


@contextmanager
def _progress_bar() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    _bars.append(bar := _Bar())
    try:
        with progress.listening(bar):
            yield
    finally:
        _bars.pop().close()

"""symq derive"""

from __future__ import annotations

from typing import Any

import click

from symq.api.formula import Formula
from symq.cli.common import describe, json_option, load_model, only_values, quantity
from symq.cli.console import echo, echo_json
from symq.render.terminal import derivation_text
from symq.steps.derivation import in_reading_order


@click.command("derive")
@click.argument("model")
@click.argument("values", nargs=-1)
@click.option(
    "-q", "--quantity", "quantities", multiple=True, help="What to derive; may be repeated. Default: L."
)
@json_option
def command(model: str, values: tuple[str, ...], quantities: tuple[str, ...], as_json: bool) -> None:
    """Derive quantities of MODEL step by step. Give parameters as name=value; the rest stay symbols."""
    built = load_model(model, only_values(values))
    formulas = {text: quantity(built, text) for text in quantities or ("L",)}
    if as_json:
        echo_json({"model": model, "results": [_with_steps(text, f) for text, f in formulas.items()]})
        return
    steps = in_reading_order(step for formula in formulas.values() for step in formula.derivation)
    echo(f"{built}\n\n{derivation_text(steps)}\n")
    for formula in formulas.values():
        echo(formula)


def _with_steps(text: str, formula: Formula) -> dict[str, Any]:
    steps = [
        {
            "text": step.text,
            "kind": step.kind.value,
            "equations": [{"text": str(equation), "latex": equation.latex()} for equation in step.equations],
        }
        for step in formula.derivation
    ]
    return describe(text, formula) | {"derivation": steps}

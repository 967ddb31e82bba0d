"""The `symq` command: arguments in, text out. Each command's module is imported only when it runs."""

from __future__ import annotations

from importlib import import_module

import click

from symq import __version__

#: Each command, which is also its module's name, with the line that `symq --help` shows for it.
COMMANDS = {
    "derive": "Derive a model's quantities step by step.",
    "eval": "Evaluate quantities at values, or over ranges.",
    "size": "Find the parameter value that just meets a target.",
    "check": "Say whether a formula is right.",
    "verify": "Compare formulas with a direct solve and a simulation.",
    "simulate": "Simulate a model, or replay a recorded trace.",
    "fit": "Fit a law to measured times.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"symq.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        from symq.cli.console import reporting_errors

        with reporting_errors():
            return super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="symq")
def main() -> None:
    """Queueing theory, derived step by step and checked.

    \b
    MODEL is Kendall notation, or a .rules, .tex or .md file. For example:
      symq derive "M^X/M/1"
      symq eval M/M/c Wq lam=6 mu=3 c=3
      symq verify M/D/1 lam=0.8 mu=1
    """

"""The options and the help of `ssrjd report`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ssrjd_jax.cli import options
from ssrjd_jax.cli.command import Command
from ssrjd_jax.cli.commands.explain import explain
from ssrjd_jax.cli.commands.stress import stress
from ssrjd_jax.cli.commands.var import var

if TYPE_CHECKING:
    from ssrjd_jax.base.precision import Accuracy
    from ssrjd_jax.portfolio.settings import Hold, Mark

# The options that are as in the command of each part, by the option that asks for that part.
_OF_HISTORY = ("vol_history", "confidence", "horizon", "window", "moves", "quote_type", "coupon_bp", "name_from")
_BORROWED = {
    "old": [option for option in explain.params if option.name in ("defaults", "via")],
    "scenarios": [option for option in stress.params if option.name == "scenarios_sheet"],
    "history": [option for option in var.params if option.name in (*_OF_HISTORY, "history_sheet", "options_sheet")],
}


@click.command(cls=Command)
@click.argument("book")
@options.MODEL
@options.output_file("OUT", "The HTML file to write.")
@click.option("--names", type=click.IntRange(0), metavar="N", help="Plot the N names with the most risk. Default: 20.")
@click.option("--from", "old", metavar="OLD", help="Add the P&L since this model file's day, as `ssrjd explain` does.")
@click.option("--ladder", is_flag=True, help="Add the ladder of spreads by vols, as a heat map.")
@click.option("--scenarios", metavar="FILE", help="Add the P&L of these scenarios, as `ssrjd stress` does.")
@click.option("--history", multiple=True, metavar="PAST", help="Add VaR and the worst days, as `ssrjd var` does.")
@options.MARKING
@options.GROUPING
@options.accuracy()
@options.READING
def report(
    book: str,
    model: str,
    output: Path,
    names: int | None,
    mark: "Mark",
    hold: "Hold | None",
    by: tuple[str, ...],
    reporting_currency: str | None,
    accuracy: "Accuracy",
    **more: object,
) -> None:
    """Write a book's value, risk, hedges, curves and smiles as one HTML file.

    BOOK and MODEL are as for `ssrjd price`. It needs matplotlib.

    The options from --default on are for --from, --scenarios and --history.
    """
    _refuse_strays(click.get_current_context())
    from ssrjd_jax.cli.report import Parts, run_report
    from ssrjd_jax.io.outputs.totals import Grouping
    from ssrjd_jax.io.tables.hints import Hints
    from ssrjd_jax.portfolio.settings import PriceSettings

    settings, grouping = PriceSettings(accuracy, True, mark, hold), Grouping.of(by, reporting_currency)
    parts = Parts._make(more.pop(field) for field in Parts._fields)
    sys.exit(run_report(book, model, output, Hints.of(**more), settings, grouping, names=names, parts=parts))


report.params += [option for borrowed in _BORROWED.values() for option in borrowed]


def _refuse_strays(context: click.Context) -> None:
    for part in context.command.params:
        for option in _BORROWED.get(part.name or "", ()):
            given = context.get_parameter_source(option.name or "") is not click.core.ParameterSource.DEFAULT
            if given and context.params[part.name or ""] in (None, ()):
                raise click.UsageError(f"{option.opts[0]} goes with {part.opts[0]}; add that, or leave it out")

"""The command group `public`."""

import typer

from experiments.cli.public import economy, projections, sheets, workers
from experiments.cli.shared.invocation import add_command

app = typer.Typer(
    rich_markup_mode=None,
    help="The public system: solvency, rules and projections.",
)
for command in (
    sheets.solvency,
    sheets.liabilities,
    sheets.steady_state,
    sheets.hidden_asset,
    sheets.balance,
    sheets.brake,
    workers.notional,
    workers.transition,
    workers.pension,
    projections.sustainability,
    projections.revaluation,
    projections.population,
    projections.ledger,
    projections.decompose,
    economy.economy,
):
    add_command(app, command)
add_command(app, workers.worker_return, "return")

"""The command group `public`."""

import typer

from experiments.cli.public import projections, sheets, workers

app = typer.Typer(
    rich_markup_mode=None,
    help="The public system: solvency, notional accounts, rules, projections.",
)
for command in (
    *(
        sheets.solvency,
        sheets.liabilities,
        sheets.steady_state,
        sheets.hidden_asset,
        sheets.balance,
        sheets.brake,
    ),
    *(workers.notional, workers.transition, workers.pension),
    *(
        projections.sustainability,
        projections.revaluation,
        projections.population,
        projections.ledger,
        projections.decompose,
    ),
):
    app.command()(command)
app.command("return")(workers.worker_return)

"""The command group `plan`."""

import typer

from experiments.cli.plan import benefits, costs, funds

app = typer.Typer(
    rich_markup_mode=None, help="An employer's plan: integration, annuities, funding, the fund."
)
for command in (
    benefits.integrate,
    benefits.euros,
    costs.annuity,
    costs.funding,
    funds.fund,
    funds.simulate,
):
    app.command()(command)

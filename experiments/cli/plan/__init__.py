"""The command group `plan`."""

import typer

from experiments.cli.plan import benefits, costs, funds
from experiments.cli.shared.invocation import add_command

app = typer.Typer(
    rich_markup_mode=None, help="An employer's plan: integration, funding and the fund."
)
for command in (
    benefits.integrate,
    benefits.euros,
    costs.annuity,
    costs.funding,
    funds.fund,
    funds.simulate,
):
    add_command(app, command)

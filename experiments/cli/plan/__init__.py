"""The command group `plan`."""

import typer

from experiments.cli.options import add_command
from experiments.cli.plan import benefits, costs, funds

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

"""The command `derive`."""

from typing import Annotated

from typer import Option

from experiments.cli.shared.options import GameOptions, Json, with_options


@with_options(GameOptions)
def derive(
    options: GameOptions,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX.")] = False,
    as_json: Json = False,
) -> None:
    """Print the replies, optimality conditions, closed form and signs of derivatives.

    \b
    Examples:
      pension-game derive --scenario planner
      pension-game derive coop-advertising --concept feedback-stackelberg
      pension-game derive debt-stabilisation --leader bank --latex
    """
    import solvers
    from experiments.cli import terminal
    from experiments.cli.shared import request
    from experiments.output import files
    from game.errors import InputError

    if latex and as_json:
        raise InputError("--latex and --json both say how to print. Give one of them.")
    game = request.build_game(options, terminal.note)
    request.warn_of(game)
    found = solvers.derive(game, concept=options.concept, leader=options.leader)
    if as_json:
        print(files.as_json(found.to_dict()))
    else:
        terminal.say(found.latex() if latex else found.text())

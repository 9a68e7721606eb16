"""The command `derive`."""

from typing import Annotated

from typer import Option

from experiments.cli.shared.options import GameOptions, with_options


@with_options(GameOptions)
def derive(
    options: GameOptions, latex: Annotated[bool, Option("--latex", help="Print LaTeX.")] = False
) -> None:
    """Print the losses, best response, optimality conditions and closed form.

    \b
    Examples:
      pension-game derive --scenario planner
      pension-game derive debt-stabilisation --leader bank --latex
    """
    from experiments.cli import terminal
    from experiments.cli.shared import request
    from game.notation import derivation
    from solvers.workbench import Replies, choose_method, pose, with_leader

    game = with_leader(request.build_game(options, terminal.note), options.leader, options.concept)
    request.warn_of(game)
    problem = pose(game, options.concept)
    choose_method(problem, None)
    Replies(problem).apply()
    terminal.say(derivation.derive(game, options.concept, latex))

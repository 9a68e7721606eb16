"""The command `explore`."""

from pathlib import Path
from typing import Annotated

from experiments.cli.shared.options import GameOptions, text, with_options


@with_options(GameOptions)
def explore(
    options: GameOptions,
    out: Annotated[Path, text("--out", "FILE", "The page to write.")] = Path("explorer.html"),
    vary: Annotated[
        list[str] | None,
        text(
            "--vary",
            "NAME=START:STOP:COUNT",
            "Solve these values beforehand, for a game with no closed form; repeatable.",
        ),
    ] = None,
    lang: Annotated[str, text("--lang", "en|es", "The language of the page.")] = "en",
) -> None:
    """Write a page with sliders for the parameters: one file that works offline.

    \b
    Examples:
      pension-game explore --set discount_rate=0.04 --lang es
      pension-game explore --bounded --vary offset=0:1:21 --out bounded.html
      pension-game explore shallow-lake --vary x0=0.1:1.5:15 --vary b=0.6,0.65
    """
    import math

    from experiments.cli import terminal
    from experiments.cli.shared import request
    from experiments.explorer import cells, page
    from experiments.sweeps.grid import check_size

    texts = request.pairs(vary, "--vary")
    count = math.prod(request.count_of(values, f"--vary {name}") for name, values in texts.items())
    check_size(count, cells.MAX_CELLS, "a page")
    game = request.build_game(options, terminal.say)
    axes = {name: request.numbers(values, name) for name, values in texts.items()}
    request.warn_of(game, axes)
    with terminal.progress("Solving", count) as advance:
        page.explore(
            game,
            out,
            vary=axes,
            concept=options.concept,
            leader=options.leader,
            language=lang,
            progress=advance,
        )
    terminal.say(f"Wrote {out}. Open it in a browser.")

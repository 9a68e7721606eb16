"""The commands `solve` and `examples`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from experiments.cli.shared.options import GameOptions, Json, Method, Out, text, with_options

if TYPE_CHECKING:
    from solvers.solution import Solution


@with_options(GameOptions)
def solve(
    options: GameOptions,
    method: Method = None,
    times: Annotated[
        str | None,
        text("--times", "0,10,50|0:100:101", "When to report: times from 0, or a path's years."),
    ] = None,
    tolerance: Annotated[
        str | None, text("--tolerance", "ERROR", "The relative error to aim for. Default: 1e-10.")
    ] = None,
    verbose: Annotated[
        bool, Option("--verbose", help="Log attempts, meshes and IPOPT to standard error.")
    ] = False,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Solve a game: its path, steady state, stability and objectives.

    \b
    Examples:
      pension-game solve --scenario optimal-offset --out results/optimal
      pension-game solve --bounded --set debt_ceiling=0.05
      pension-game solve --wages thesis-wages --method riccati --json
      pension-game solve my-game.toml --concept open-loop-nash
    """
    import solvers
    from experiments.cli import terminal
    from experiments.cli.shared import request
    from experiments.output import files
    from game.numbers import as_number
    from solvers.numeric.coefficients import Coefficients
    from solvers.results import summary
    from solvers.results.solution_record import checked_times

    game = request.build_game(options, None if as_json else terminal.say)
    moments = (
        None
        if times is None
        else checked_times(
            request.times_from_start(request.numbers(times, "--times"), game),
            None if game.free_horizon else Coefficients(game).horizon,
        )
    )
    if out is not None:
        files.check_folder(out, "path.csv", "solution.json", "path.png", "path.pdf")
    solution = solvers.solve(
        game,
        method,
        concept=options.concept,
        leader=options.leader,
        tolerance=None if tolerance is None else as_number(tolerance, "--tolerance"),
        verbose=verbose,
    )
    written = [] if out is None else _write(solution, moments, out)
    if as_json:
        print(files.as_json(solution.to_dict(moments)))
        return
    terminal.say(summary.heading(solution))
    for part in summary.listings(solution, moments):
        terminal.show(part.title, part.headings, part.rows)
    terminal.say("\n" + "\n".join(summary.remarks(solution)))
    for warning in solution.warnings:
        terminal.say(f"Warning: {warning}")
    if out is not None:
        terminal.say(f"Wrote {', '.join(written[:-1])} and {written[-1]} to {out}")


def _write(solution: "Solution", times: Any, out: Path) -> list[str]:
    from experiments.figures.paths import plot_paths
    from experiments.output import files

    path = solution.at(times)
    if solution.game.paths and "year" not in path:
        path.insert(0, "year", solution.game.start_year + path.index)
    figure = plot_paths(solution, until=path.index.max())
    files.save_figure(figure, out / "path")
    files.save_table(path, out / "path.csv")
    files.save_text(files.as_json(solution.to_dict(times)) + "\n", out / "solution.json")
    written, noisy = (
        ["path.csv", "solution.json", "path.png", "path.pdf"],
        solution.game.model.noisy,
    )
    if solution.has_rules and (noisy or solution.concept.startswith("feedback")):
        from experiments.figures.rules import plot_fans, plot_rules, rule_table

        files.save_table(rule_table(solution), out / "rules.csv")
        files.save_figure(plot_rules(solution), out / "rules")
        written += ["rules.csv", "rules.png", "rules.pdf"]
        if noisy:
            files.save_figure(plot_fans(solution, until=path.index.max()), out / "fans")
            written += ["fans.png", "fans.pdf"]
    if len(solution.game.states) == 1:
        from experiments.figures.phase import draw_phase, phase_table

        files.save_table(curves := phase_table(solution), out / "phase.csv")
        files.save_figure(draw_phase(solution, curves), out / "phase")
        written += ["phase.csv", "phase.png", "phase.pdf"]
    return written


def examples(
    name: Annotated[
        str | None, text("--show", "NAME", "Print that example's file, to copy and edit.")
    ] = None,
) -> None:
    """List the example files, which run by name.

    \b
    Examples:
      pension-game solve shallow-lake --set x0=0.9
      pension-game examples --show pension > my-game.toml
    """
    from experiments.cli import terminal
    from game.errors import unknown
    from game.files.load import list_examples
    from game.files.pension_file import pension_file
    from game.tables.text import EXAMPLES

    known = list_examples()
    if name is None:
        terminal.show("Examples", ("name", "what it is"), known.items())
    elif name == "pension":
        print(pension_file(), end="")
    elif name in known:
        print((EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"), end="")
    else:
        raise unknown("example", name, known)

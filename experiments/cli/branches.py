"""The command `branches`."""

from typing import TYPE_CHECKING, Annotated

from experiments.cli.shared.options import GameOptions, Json, Out, text, with_options

if TYPE_CHECKING:
    from experiments.output.file_set import FileSet
    from solvers import Diagram

_ALWAYS = ("branches.json", "branches.csv", "branches.png", "branches.pdf")
_CYCLES = ("cycles.csv",)
_REGIONS = ("regions.csv", "regions.png", "regions.pdf")
_PHASE = ("phase.csv", "phase.png", "phase.pdf")


@with_options(GameOptions)
def branches(
    options: GameOptions,
    vary: Annotated[
        list[str], text("--vary", "NAME=LOW:HIGH", "A second one adds the curves in their plane.")
    ],
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Follow steady states as a parameter moves: folds, cycles and Skiba points.

    \b
    Examples:
      pension-game branches shallow-lake --vary b=0.55:0.9 --out results/lake
      pension-game branches shallow-lake --vary b=0.55:0.9 --vary c=0.1:1
    """
    import solvers
    from experiments.cli import terminal
    from experiments.cli.shared import request
    from experiments.output import files
    from experiments.output.file_set import FileSet
    from game.errors import InputError

    texts = request.pairs(vary, "--vary")
    if len(texts) > 2 or any(ends.count(":") != 1 for ends in texts.values()):
        raise InputError("--vary takes NAME=LOW:HIGH, once or twice. The steps are chosen for you.")
    game = request.build_game(options, None if as_json else terminal.say)
    outputs = None
    if out is not None:
        outputs = FileSet(out, "branches", (*_ALWAYS, *_CYCLES, *_REGIONS, *_PHASE))
        outputs.check((*_ALWAYS, *_CYCLES))
        outputs.check(_REGIONS if len(texts) == 2 else ())
        outputs.check(_PHASE if len(game.states) == 1 else ())
    with terminal.progress("Following branches", None) as advance:
        diagram = solvers.branches(
            game,
            {name: tuple(ends.split(":")) for name, ends in texts.items()},
            concept=options.concept,
            leader=options.leader,
            progress=advance,
        )
    if outputs is not None:
        _write(diagram, outputs)
    if as_json:
        print(files.as_json(diagram.to_dict()))
        return
    _report(diagram)
    if outputs is not None:
        terminal.say(outputs.receipt())


def _write(diagram: "Diagram", outputs: "FileSet") -> None:
    from experiments.figures import branches, phase

    outputs.add_json("branches", diagram.to_dict())
    outputs.add_table("branches", diagram.table)
    outputs.add_figure("branches", branches.plot_branches(diagram))
    if any(hopf.cycles for hopf in diagram.hopf):
        outputs.add_table("cycles", branches.cycle_table(diagram))
    if len(diagram.ranges) == 2:
        outputs.add_table("regions", branches.curve_table(diagram))
        outputs.add_figure("regions", branches.plot_regions(diagram))
    if len(diagram.game.states) == 1:
        curves = phase.phase_table(diagram)
        outputs.add_table("phase", curves)
        outputs.add_figure("phase", phase.draw_phase(diagram, curves))
    outputs.write()


def _report(diagram: "Diagram") -> None:
    from itertools import groupby

    from experiments.cli import terminal

    name, states = next(iter(diagram.ranges)), [state.name for state in diagram.game.states[:3]]
    terminal.say(f"{diagram.game.name}: steady states as {name} moves, {diagram.concept}")
    words, rows = {True: "yes", False: "no", None: "unknown"}, []
    for k, branch in enumerate(diagram.branches, start=1):
        plain = (point for point in branch.points if point.kind != "neutral")
        for (kind, optimal, held), group in groupby(
            plain, lambda p: (p.kind, p.optimal, p.binding)
        ):
            first, *_, last = [*(points := list(group)), points[-1]]
            ends = (f"{first.state[x]:.4g} to {last.state[x]:.4g}" for x in states)
            rows.append(
                (
                    k,
                    f"{first.value:.4g} to {last.value:.4g}",
                    *ends,
                    kind,
                    words[optimal],
                    "; ".join(held),
                )
            )
    terminal.show(
        "Stretches of the branches, roughly",
        ("branch", name, *states, "kind", "optimal", "binding"),
        rows,
    )
    kinds = {
        "fold": diagram.folds,
        "Hopf": diagram.hopf,
        "branch point": diagram.branch_points,
        "corner": diagram.corners,
    }
    special = [
        (kind, f"{p.value:.10g}", *(f"{p.state[x]:.10g}" for x in states))
        for kind, own in kinds.items()
        for p in own
    ]
    if special:
        terminal.show("Special points", ("kind", name, *states), special)
    terminal.say(
        "" if special else "\nThere is no fold, Hopf point or other special point in this range."
    )
    for hopf in diagram.hopf:
        line = f"At {name} = {hopf.value:.6g} a cycle of period {hopf.period:.6g} is born."
        for last_cycle in hopf.cycles[-1:]:
            stable = "stable" if last_cycle.stable else "unstable"
            line += f" At {last_cycle.value:.6g} it is {stable}, of period {last_cycle.period:.6g}."
        terminal.say(line)
    for point in diagram.skiba:
        (state, level), (low, high) = (
            *point.state.items(),
            (end[states[0]] for end in point.long_run),
        )
        terminal.say(
            f"Skiba point at the game's own parameters: {state} = {level:.10g}. Paths to "
            f"{low:.6g} and to {high:.6g} both give {point.objective:.8g}."
        )
    for threshold in diagram.thresholds:
        terminal.say(
            f"The long run changes at the unstable steady state {states[0]} = "
            f"{threshold[states[0]]:.10g}."
        )
    if len(diagram.ranges) == 2:
        counts = (sum(c.kind == kind for c in diagram.curves) for kind in ("fold", "hopf"))
        terminal.say(
            "Curves in the plane of both parameters: {} of folds, {} of Hopf points.".format(
                *counts
            )
        )
    for warning in diagram.warnings:
        terminal.say(f"Warning: {warning}")

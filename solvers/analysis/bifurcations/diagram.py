"""`branches`: from a game and a parameter's range to its bifurcation diagram."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from game.errors import InputError, SolveError
from game.model.game import Game
from game.numbers import as_number
from solvers.analysis.bifurcations import tolerances as tol
from solvers.analysis.bifurcations.records import CurveEnd, Diagram
from solvers.analysis.cells.variants import covering, unchecked
from solvers.methods.choice import pose
from solvers.reformulations.chain import ONE_AT_A_TIME
from solvers.solve import with_leader

LEVELS = 17  # values of the parameter at which steady states are sought afresh


def branches(
    game: Game,
    vary: Mapping[str, Any],
    *,
    concept: str | None = None,
    leader: str | None = None,
    progress: Callable[[int], None] | None = None,
) -> Diagram:
    """Follow every steady state as a parameter moves, and find where history decides.

    Args:
        game: A game with an infinite horizon, no shocks and no paths.
        vary: One or two parameters, each with its low and high. Branches follow the first. With a
            second, folds and Hopf points are also followed across the plane of both.
        concept: As for `solve`; an open-loop one, or `cooperative`.
        leader: The player who leads, in place of the game's own.
        progress: Called with 1 after each step of the work.

    Returns:
        The branches, their special points, and the Skiba points at the game's own parameters.

    Raises:
        InputError: The request does not suit the game.
        SolveError: No steady state was found in the range.

    Example:
        >>> from game import load_game
        >>> from solvers import branches
        >>> diagram = branches(load_game("shallow-lake"), {"b": (0.7, 0.75)})
        >>> round(diagram.folds[0].value, 4), round(diagram.skiba[0].state["x"], 4)
        (0.7272, 0.8184)
    """
    from solvers.analysis.bifurcations.starts import unsuited

    game = with_leader(game, leader, concept)
    ranges = _ranges(game, vary)
    widest = covering(game, {name: np.array(ends) for name, ends in ranges.items()})
    middle = unchecked(widest, {name: (low + high) / 2 for name, (low, high) in ranges.items()})
    if (reason := unsuited(pose(middle, concept))) is not None:
        raise InputError(f"This game has no branches of steady states to follow: {reason}.")
    with ONE_AT_A_TIME, np.errstate(all="ignore"):
        return _diagram(game, middle, concept, ranges, progress or (lambda _: None))


def _ranges(game: Game, vary: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise InputError(
            'Vary one or two parameters, each from a low to a high: {"b": (0.5, 0.9)}.'
        )
    ranges = {}
    for given, ends in vary.items():
        name = game.parameter_name(given)
        if name in ranges or isinstance(ends, str) or np.shape(ends) != (2,):
            raise InputError(f"Give {name} once, with two ends: its low and its high.")
        low, high = (as_number(end, name) for end in ends)
        if not -math.inf < low < high < math.inf:
            raise InputError(
                f"{name} must run from a finite low to a higher high, not from {low:g} to {high:g}."
            )
        ranges[name] = low, high
    return ranges


def _diagram(
    game: Game,
    middle: Game,
    concept: str | None,
    ranges: dict[str, tuple[float, float]],
    advance: Callable[[int], None],
) -> Diagram:
    from solvers.analysis.bifurcations.description import Description
    from solvers.analysis.bifurcations.portrait import Portrait, portrait_of
    from solvers.steady.continuation import branches as kinds
    from solvers.steady.continuation.family import Family
    from solvers.steady.continuation.loci import find_loci

    family = Family(pose(middle, concept), ranges)
    (name, *second) = ranges
    own = np.array([game.values()[key] if key in second else 0 for key in ranges], dtype=float)
    along = kinds.Slice(family, 0, (own - family.low) / (family.high - family.low), LEVELS)
    runs = along.search(advance)
    loci = find_loci(family, advance) if second else []
    words = Description(family)
    runs = [run for run in runs if words.reachable(run)]
    if not (runs or loci):
        cause = "They form lines, with no branch to follow" if along.lines else "Try another range"
        raise SolveError(
            f"No isolated steady state was found for {name} from {ranges[name][0]:g} to "
            f"{ranges[name][1]:g}. {cause}."
        )

    def marked(kind: str) -> list[kinds.Node]:
        curve = along.curve(runs[0].nodes[0].active_set if runs else ())
        found = list[kinds.Node]()
        apart = tol.DISTINCT_CROSSINGS if kind == kinds.CROSSING else tol.DISTINCT_POINTS
        for node in (n for run in runs for n in run.nodes if n.special == kind):
            if all(curve.apart(along.own(node.y), along.own(o.y)) > apart for o in found):
                found.append(node)
        return sorted(found, key=lambda node: along.own(node.y)[-1])

    described = []
    for run in runs:
        described.append(words.branch(run))
        advance(1)
    hopf = tuple(words.hopf(along, node) for node in marked(kinds.HOPF))
    curves = tuple(map(words.boundary, loci))
    single = len(game.states) == 1
    portrait = portrait_of(pose(game, concept)) if single else Portrait(game)
    ends = [("A branch", end) for branch in described for end in branch.ends]
    ends += [("A family of cycles", h.end) for h in hopf] + [
        (f"A {c.kind} curve", e) for c in curves for e in c.ends
    ]
    warnings = [
        _unfinished(what, end) for what, end in ends if not end.finished
    ] + portrait.warnings
    for reason, values in words.refused.items():
        warnings.append(
            f"No point is called optimal for {name} from {min(values):.6g} to {max(values):.6g}, "
            f"where the game has no solution: {reason}"
        )
    if along.cut_short:
        warnings.append(
            f"There are more branches than the {len(along.runs)} that were followed. Narrow the "
            "range, or bound the states."
        )
    if not (single and words.starts.alone):
        warnings.append(
            "Skiba points are sought only with one state, and one agent who ranks the paths."
        )
    return Diagram(
        game,
        family.problem.order.concept,
        ranges,
        tuple(described),
        folds=tuple(map(words.special, marked(kinds.FOLD))),
        hopf=hopf,
        branch_points=tuple(map(words.special, marked(kinds.CROSSING))),
        corners=tuple(map(words.special, marked(kinds.CORNER))),
        skiba=tuple(portrait.skiba),
        thresholds=tuple({game.states[0].name: x} for x in portrait.thresholds),
        curves=curves,
        warnings=tuple(dict.fromkeys([*warnings, *game.warnings])),
        _portrait=portrait if single else None,
    )


def _unfinished(what: str, end: CurveEnd) -> str:
    place = ", ".join(f"{k} = {v:.6g}" for k, v in {**end.parameters, **end.state}.items())
    return f"{what} could not be finished at {place}: {end.reason}."

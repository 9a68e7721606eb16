"""`compare`: solve several runs, and say how they differ."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from experiments.analysis.comparison import Comparison
from experiments.analysis.gains import Unknowable, gains_by_decile
from experiments.analysis.spread import drawn_objectives
from experiments.sweeps.grid import listed_axes
from game.errors import GameError, InputError, SolveError, quote, unknown
from game.model.game import Game
from game.model.order import CONCEPTS, ONE_PLAYER, takes_leader
from game.numbers import Range, as_number
from solvers import Solution, solve
from solvers.workbench import (
    Equivalent,
    Equivalents,
    check_method,
    checked_times,
    draw,
    with_leader,
)

MOST_RUNS = 50
_YEARS = (0, 10, 25, 50)
_JOINT = ", "


@dataclass(frozen=True)
class _Run:
    given: Game | Solution
    concept: str | None = None


def compare(
    games: Game | Mapping[str, Game | Solution],
    *,
    concepts: Sequence[str] = (),
    vary: Mapping[str, Any] | None = None,
    method: str | None = None,
    leader: str | None = None,
    equivalent: str | None = None,
    times: Any = None,
    mean_wage: Any = None,
    draws: int | None = None,
    seed: int = 0,
    progress: Callable[[int], None] = lambda _: None,
) -> Comparison:
    """Solve every combination of the games, concepts and values, and set them side by side.

    Args:
        games: One game, or several games and solutions under their labels.
        concepts: Those under which to solve each game; by default its own.
        vary: The values that some parameters take, as for `sweep`.
        method: As for `solve`.
        leader: Who leads under the Stackelberg concepts.
        equivalent: The parameter in which to express each difference in an objective. For the
            pension game it is by default `contribution_rate`. With `"none"` there is none.
        times: For the pension game, when those retire whose gains are given; by default 0, 10, 25
            and 50 years from the first run's start.
        mean_wage: For the pension game, the mean wage in money; by default the payroll's.
        draws: For fitted games, how often to draw the estimated parameters and solve again.
        seed: That of the draws.
        progress: Called with the number of solves that have just ended.

    Returns:
        The runs, their table, the equivalent changes, and for the pension game who gains. A run
        that has no solution keeps its place, with the reason.

    Example:
        >>> from experiments import compare
        >>> from game import pension_game
        >>> found = compare(pension_game(), vary={"offset": [0.25, 0.5]})
        >>> round(found.equivalents["offset=0.5"]["government"].change, 4)
        -0.0292
    """
    check_method(method)
    planned = _planned({"": games} if isinstance(games, Game) else games, concepts, vary or {})
    planned = _with_leader(planned, leader)
    known = [
        run.given.game if isinstance(run.given, Solution) else run.given for run in planned.values()
    ]
    pensions = all(game.annotations.scenario is not None for game in known)
    if method is not None and all(isinstance(run.given, Solution) for run in planned.values()):
        raise InputError(
            "Every run is solved already, so a method would change nothing. Leave it out."
        )
    if mean_wage is not None:
        if not pensions:
            raise InputError("A mean wage is for runs of the pension game. Leave it out.")
        mean_wage = Range(0).check(
            "The mean wage", as_number(mean_wage, "The mean wage", money=True)
        )
    moments = (
        np.array(_YEARS, dtype=float) if times is None else np.unique(checked_times(times, None))
    )
    if equivalent not in (None, "none"):
        _parameter_of(known[0], equivalent)
    if draws is not None:
        fitted = [game for game in known if isinstance(game, Game) and game.annotations.uncertainty]
        draw(fitted[0] if fitted else known[0], draws, seed)  # for its refusals

    runs = {label: _solved(run, method, progress) for label, run in planned.items()}
    solutions = {label: run for label, run in runs.items() if isinstance(run, Solution)}
    if not solutions:
        raise SolveError(f"No run has a solution. {next(iter(runs))}: {next(iter(runs.values()))}")
    notes = list(_caveats(solutions))
    gains = None
    if pensions and len(solutions) > 1:
        try:
            gains = gains_by_decile(solutions, moments, mean_wage)
        except Unknowable as reason:
            notes.append(f"Pensions by wage are left out: {reason}.")

    spread = None
    if draws is not None:
        spread, caveats = drawn_objectives(solutions, draws, seed, method, progress)
        notes += caveats

    first = next(iter(solutions.values()))
    if equivalent is None and pensions and first.saved:
        notes.append(
            "Equivalent changes are left out: the first run is saved, and has no equations."
        )
    elif equivalent is None and pensions:
        equivalent = "contribution_rate"
    if equivalent in (None, "none"):
        return Comparison(runs, None, {}, gains, tuple(notes), spread)
    name = _parameter_of(first.game, equivalent)
    equivalents = _equivalents(solutions, name, method, progress)
    notes += _without_equivalent(equivalents, name, next(iter(solutions)))
    return Comparison(runs, name, equivalents, gains, tuple(notes), spread)


def _planned(
    games: Mapping[str, Game | Solution], concepts: Sequence[str], vary: Mapping[str, Any]
) -> dict[str, _Run]:
    """Under labels that say only what differs between the runs."""
    concepts = [concepts] if isinstance(concepts, str) else list(concepts)
    for concept in (c for c in concepts if c not in (*CONCEPTS, ONE_PLAYER)):
        raise unknown("concept", concept, CONCEPTS)
    if not isinstance(games, Mapping) or not all(
        isinstance(g, Game | Solution) for g in games.values()
    ):
        raise InputError("Give one game, or a mapping from labels to games and solutions.")
    axes = listed_axes(vary, MOST_RUNS) if vary else {}
    count = len(games) * max(len(concepts), 1) * int(np.prod(list(map(len, axes.values()))))
    if count < 2:
        raise InputError(
            "There is one run, and nothing to compare. Add a file, a concept or a value."
        )
    if count > MOST_RUNS:
        raise InputError(
            f"There are {count:,} runs, and the limit is {MOST_RUNS}. Use sweep for more."
        )
    planned = {}
    played: list[str | None] = [*concepts] or [None]
    for (name, given), concept, *values in product(games.items(), played, *axes.values()):
        if isinstance(given, Solution) and (concepts or axes):
            raise InputError(
                f"{name} is solved already, so no concept or value can change it. Give its game."
            )
        changes = dict(zip(axes, map(float, values), strict=True))
        parts = [str(name)] * (len(games) > 1) + [str(concept)] * (len(concepts) > 1)
        parts += [f"{k}={v:.12g}" for k, v in changes.items() if len(axes[k]) > 1]
        if (label := _JOINT.join(parts)) in planned:
            raise InputError(f"The run {quote(label)} is given twice. Keep one.")
        own = given.with_parameters(**changes) if changes and isinstance(given, Game) else given
        planned[label] = _Run(own, concept)
    return planned


def _with_leader(planned: dict[str, _Run], leader: str | None) -> dict[str, _Run]:
    """It counts in the runs whose concept has one."""
    led = {
        label: replace(run, given=with_leader(run.given, leader, run.concept))
        for label, run in planned.items()
        if isinstance(run.given, Game) and (run.concept is None or takes_leader(run.concept))
    }
    if leader is not None and not led:
        raise InputError(
            "No run has a leader to name. Drop the leader, or add a Stackelberg concept."
        )
    return planned | led


def _solved(run: _Run, method: str | None, progress: Callable[[int], None]) -> Solution | str:
    if isinstance(run.given, Solution):
        return run.given
    try:
        return solve(run.given, method, concept=run.concept)
    except GameError as failure:
        return str(failure)
    finally:
        progress(1)


def _caveats(solutions: Mapping[str, Solution]) -> Iterator[str]:
    for label, solution in solutions.items():
        yield from (f"{label}: {warning}" for warning in solution.warnings)


def _parameter_of(game: Any, name: Any) -> str:
    if not isinstance(game, Game):
        raise InputError("Equivalent changes need the first run's equations. Put a game first.")
    return game.parameter_name(name)


def _equivalents(
    solutions: Mapping[str, Solution],
    name: str,
    method: str | None,
    progress: Callable[[int], None],
) -> dict[str, dict[str, Equivalent]]:
    """For each player whose objective is a finite number in both runs."""
    (_, first), *later = solutions.items()
    found: dict[str, dict[str, Equivalent]] = {label: {} for label, _ in later}
    for player, own in first.objectives.items():
        finder = Equivalents(first.game, name, player, method, first.concept, progress)
        for label, solution in later:
            if np.isfinite(own + (target := solution.objectives.get(player, np.nan))):
                found[label][player] = finder.of(target)
    return found


def _without_equivalent(
    equivalents: Mapping[str, Mapping[str, Equivalent]], name: str, first: str
) -> Iterator[str]:
    for label, own in equivalents.items():
        if not own:
            yield f"{label} has no equivalent change: no objective is finite in both runs."
        for player, found in own.items():
            if found.change is None:
                yield (
                    f"For {player}, {label} has no equivalent: no change of {name} from "
                    f"{found.low:+.4g} to {found.high:+.4g} was found to match it from {first}."
                )

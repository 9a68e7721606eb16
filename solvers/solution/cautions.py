"""What a reader of a solution's numbers should know."""

import math

import numpy as np

from game.model.events.changes import dated_changes
from game.model.game import Game
from solvers.numeric.coefficients import Coefficients
from solvers.problem.assumptions import assumption_warnings
from solvers.problem.candidate import Candidate
from solvers.problem.records import Mixture, Trend


def _trend(name: str, trend: Trend) -> str:
    if trend.drift:
        return f"{name} changes by {trend.drift:.4g} per unit of time"
    if trend.growth > 0:
        return f"{name} grows at the rate {trend.growth:.4g}"
    return f"{name} is run down to {trend.offset:.4g} at the rate {-trend.growth:.4g}"


def _mixed(game: Game, mixture: Mixture) -> str:
    unit = game.annotations.time_unit
    low, high = mixture.levels
    end = "on" if math.isinf(mixture.end) else f"to {game.start_year + mixture.end:.5g}"
    return (
        f"From {unit} {game.start_year + mixture.start:.5g} {end}, no steady {mixture.control} is "
        f"as good as switching rapidly between two levels, at first {low:.4g} for "
        f"{mixture.shares[0]:.0%} of the time and {high:.4g} for the rest. The path shows averages "
        "over time."
    )


def solution_warnings(coefficients: Coefficients, result: Candidate) -> list[str]:
    """The method's, the game's own, and those that the path calls for."""
    game = coefficients.game
    order = coefficients.model.order
    notes = [*game.annotations.warnings, *result.diagnostics.warnings]
    if coefficients.undetermined.held:
        notes.append(coefficients.undetermined.warning)
    notes += [_mixed(game, mixture) for mixture in result.path.mixtures]
    if result.path.unsteerable():
        notes.append(
            "The leader cannot steer all of the follower's costates (Xie 1997). Their "
            "transversality condition fixes them, and the path does not move along their "
            "eigenvalues."
        )
    if trends := [_trend(k, v) for k, v in result.long_run.trends.items() if v.growth or v.drift]:
        notes.append(f"There is no steady state on this path. In the long run {', '.join(trends)}.")
    stability = result.long_run.stability
    if stability is not None and result.long_run.steady_state is None:
        notes.append("There is no steady state: the path drifts for ever.")
    elif stability is not None and stability.rate == 0:
        notes.append(
            "There is a line of steady states: the initial state decides which is reached."
        )
    elif stability is not None and not stability.stable:
        notes.append(
            f"The steady state is unstable: paths leave it at the rate {stability.rate:.4g}."
        )
    if coefficients.model.regimes:
        notes.append(
            "With regimes, the objectives are expected values. The path and the steady state are "
            "those for as long as no switch happens."
        )
    if coefficients.model.noisy:
        notes.append("With shocks, the path, steady state and objectives are expected values.")
        shown = coefficients.report(result.path.probed(), result.path.probes)
        if unknown := [name for name in game.outputs if np.isnan(shown[name]).any()]:
            notes.append(
                f"The mean of {', '.join(unknown)} is left empty where it could not be computed "
                "exactly. Estimate it with simulate."
            )
    if not order.cooperative and any(player.weight != 1 for player in game.players):
        notes.append(
            "The players' weights are not used: they count only under the concept cooperative."
        )
    for change in dated_changes(game):
        if change.time >= (coefficients.horizon or math.inf):
            date = game.start_year + change.time
            notes.append(f"The change at {date:g} comes too late to matter: the game has ended.")
    if game.sharing is not None and not order.cooperative:
        notes.append("sharing is not used: it counts only under the concept cooperative.")
    if infinite := [name for name, value in result.objectives.items() if math.isinf(value)]:
        notes.append(
            f"The discounted objective is infinite for {' and '.join(infinite)}: "
            "discounting does not outweigh the running term."
        )
    return list(dict.fromkeys([*notes, *assumption_warnings(coefficients, result), *game.warnings]))

"""The data of a phase diagram, for a game of one state."""

from dataclasses import dataclass, field

import numpy as np

from game.derivation.conditions import optimality_conditions
from game.model.game import Game
from game.numbers import Array
from solvers.analysis.bifurcations import tolerances as tol
from solvers.analysis.bifurcations.records import Diagram, SkibaPoint
from solvers.analysis.bifurcations.skiba import Basins
from solvers.analysis.bifurcations.starts import Starts, unsuited
from solvers.canonical.active_sets import best_active_sets
from solvers.canonical.system import compile_system
from solvers.numeric.cells import table
from solvers.numeric.magnitudes import natural_sizes
from solvers.problem.candidate import Candidate
from solvers.problem.problem import Problem
from solvers.reformulations.chain import ONE_AT_A_TIME
from solvers.solution.solution import Solution
from solvers.steady.search import steady_values

_NODES = 81
_SAMPLES = 16


@dataclass
class Portrait:
    """Paths and steady states hold variables by name. `price` names a lone agent's costate.

    Attributes:
        manifolds: The best paths from across the window, which lie on the stable manifolds.
        steady: Each steady state, and whether it is stable.
        flow: On a mesh of the state and the costate: both, and the rate of each.
    """

    game: Game
    path: dict[str, Array] | None = None
    price: str | None = None
    manifolds: list[dict[str, Array]] = field(default_factory=list)
    steady: list[tuple[dict[str, float], bool]] = field(default_factory=list)
    flow: Array | None = None
    skiba: list[SkibaPoint] = field(default_factory=list)
    thresholds: list[float] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def portrait(source: Solution | Diagram) -> Portrait:
    """That of a solution's game, or the one that a diagram has found."""
    if isinstance(source, Diagram):
        found: Portrait = source._portrait
        return found
    with ONE_AT_A_TIME, np.errstate(all="ignore"):
        solved = source._source.solved
        return portrait_of(Problem(solved.coefficients), solved.candidate)


def portrait_of(problem: Problem, result: Candidate | None = None) -> Portrait:
    """About the steady states and the initial one. If the game has none, only the result's path."""
    found = Portrait(problem.game)
    name = problem.game.states[0].name
    if unsuited(problem) is not None:
        found.path = _sampled(result, None, 1) if result else None
        return found
    starts = Starts(problem)
    steady = [pair for pair in steady_values(problem) if starts.slack(pair[0]) > 0]
    agent = starts.reduced.agents[0]
    found.price = next(map(str, agent.costates.values()), None) if starts.alone else None
    found.path = _sampled(result, found.price, agent.sign) if result else None
    for values, stability in steady:
        found.steady.append((_signed(values, found.price, agent.sign), stability.stable))
    probes = _probes(
        starts, [values[name] for values, _ in steady], [v[name] for v, s in steady if s.stable]
    )
    basins = Basins(starts, probes, [values[name] for values, own in steady if not own.stable])
    found.skiba = basins.skiba
    found.thresholds = basins.thresholds
    found.warnings = basins.warnings
    slack = tol.SAME_END * basins.span
    for path in (_sampled(one.result, found.price, agent.sign) for one in basins.paths):
        inside = (path[name] >= probes[0] - slack) & (path[name] <= probes[-1] + slack)
        found.manifolds.append({key: values[inside] for key, values in path.items()})
    found.manifolds += [_signed(piece, found.price, agent.sign) for piece in basins.pieces]
    if found.price and found.manifolds:
        found.flow = _flow(problem, starts, found, probes)
    return found


def _signed(values: dict, price: str | None, sign: int) -> dict:
    return values | ({price: sign * values[price]} if price in values else {})


def _sampled(result: Candidate, price: str | None, sign: int) -> dict[str, Array]:
    times = np.union1d(
        np.linspace(result.path.mesh[:-1], result.path.mesh[1:], _SAMPLES), result.path.probes
    )
    return _signed(result.path.variables(times), price, sign)


def _probes(starts: Starts, steady: list[float], stable: list[float]) -> list[float]:
    """The stable steady states, and a state beyond all on each side that the game allows."""
    given = starts.given
    model = starts.given.model
    x = model.state_symbols[0]
    marks = [*steady, float(given.initial[0])]
    reach = np.ptp(marks) / 2 or abs(marks[0]) / 2 or natural_sizes(given).variables[x.name]
    limits = [b.slack for b in model.bounds_on((x,))] + [
        b for b in given.domain if not b.has(*model.controls)
    ]
    ends = []
    for mark, side in ((min(marks), -1), (max(marks), 1)):
        tried = np.append(mark + side * reach * 0.7 ** np.arange(30), mark)
        distances = table(limits, given.values(0 * tried) | {x.name: tried})
        first = table(limits, given.values(np.zeros(1)) | {x.name: given.initial})
        good = ((distances > 0) == (first >= 0)).all(axis=1) & [
            starts.slack({x.name: v}) > 0 for v in tried
        ]
        ends.append(float(tried[np.append(good[:-1], True)][0]))
    return sorted({*ends, *stable} if stable[1:] else set(ends))


def _flow(problem: Problem, starts: Starts, found: Portrait, probes: list[float]) -> Array:
    """The costate keeps its sign if it does so on the paths, since 0 is then often a pole."""
    system = compile_system(optimality_conditions(starts.reduced))
    sign = starts.reduced.agents[0].sign
    name = problem.game.states[0].name
    price = str(found.price)
    row = problem.coefficients.row
    known = {
        key: np.concatenate([path[key] for path in found.manifolds])
        for key in (name, price, *map(str, system.conditions.controls))
    }
    shown = known[price][known[name] >= probes[0] + (probes[-1] - probes[0]) / 100]
    low, high = (
        pick([*shown, *(values[price] for values, _ in found.steady)]) for pick in (np.min, np.max)
    )
    slack = (high - low) / 5 or abs(high) / 2 or 1
    span = (
        max(low - slack, low / 3) if low > 0 else low - slack,
        min(high + slack, high / 3) if high < 0 else high + slack,
    )
    mesh = np.array(
        np.meshgrid(np.linspace(probes[0], probes[-1], _NODES), np.linspace(*span, _NODES))
    )
    z = mesh.reshape(2, -1).T * [1, sign]
    nearest = np.abs(sign * known[price] - z[:, 1:]).argmin(axis=1)
    guess = np.zeros((len(z), system.a.numel()))
    guess[:, : system.controls] = np.column_stack(
        [known[u.name][nearest] for u in system.conditions.controls]
    )
    sets, feasible = best_active_sets(system.at(z, guess, row, [system.interior]))
    rates = np.where(feasible[:, None], system.at(z, guess, row, sets).rates, np.nan)
    return np.concatenate([mesh, rates.T.reshape(mesh.shape)])

"""The exact derivatives of a sweep's results, from a method's `Tangent`.

Outputs follow by the chain rule. Where the method has no value functions, an objective
J = ∫ exp(-ρt)·L dt + exp(-ρT)·S moves by

    dJ = ∫ exp(-ρt)·(dL - t·L·dρ) dt + Σ exp(-ρτ)·(L before - L after)·dτ + exp(-ρT)·(dS - T·S·dρ),

where τ are the switching times.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from game.algebra.fractions import degree
from game.errors import GameError
from game.model.expressions import symbol
from game.numbers import Array
from solvers.analysis.cells.block import path_row, result_names
from solvers.analysis.cells.job import Job
from solvers.analysis.cells.variants import switched_off
from solvers.equilibrium import find_candidate
from solvers.methods.choice import lenders
from solvers.numeric.cells import table
from solvers.numeric.coefficients import LONG_RUN, Coefficients
from solvers.numeric.convergence import NotConverged
from solvers.numeric.gauss import gauss_basis, graded
from solvers.problem.candidate import Candidate
from solvers.problem.directions import Directions, chain_rule
from solvers.problem.problem import Options, Problem
from solvers.problem.tangent import Tangent
from solvers.sharing.agreement import applies

_FADED = 34  # an integral ends where its terms have shrunk by exp(-34)
_BESIDE = 1e-11  # a switch, relative to its time
_SAME = 1e-6  # two methods' equilibria, relative


def exact_slopes(
    job: Job, problem: Problem, found: Candidate, names: Sequence[str], path_only: bool = False
) -> Array:
    """A row for each of the job's results, and a column for each name. NaN where it is not known.

    `found` is the equilibrium of the `problem`, which is one of the job's cells. With `path_only`,
    time is spent on no other row.
    """
    slopes = np.full((len(job.names), len(names)), np.nan)
    coefficients = problem.coefficients
    if (
        coefficients.constants
        or applies(coefficients)
        or coefficients.game.steps
        or coefficients.game.changes
    ):
        return slopes
    directions = Directions(coefficients.game, names, coefficients.changes)
    with np.errstate(all="ignore"), suppress(NotConverged, np.linalg.LinAlgError):
        if (both := _with_tangent(problem, found, directions)) is not None:
            results = _Results(coefficients, *both, directions)
            rows = results.path_rows(job) | ({} if path_only else results.rows(job))
            for k, name in enumerate(job.names):
                slopes[k] = rows.get(name, np.nan)
            slopes[:, _reshaping(coefficients, directions)] = np.nan
    return slopes


def _with_tangent(
    problem: Problem, found: Candidate, directions: Directions
) -> tuple[Candidate, Tangent] | None:
    """The equilibrium's own, or else that of another method that finds the same equilibrium."""
    if (tangent := found.path.tangent(directions)) is not None:
        return found, tangent
    for method in lenders(problem):
        with suppress(GameError):
            other = find_candidate(method, problem, Options(), explained=False)
            if _same(found, other, problem) and (tangent := other.path.tangent(directions)):
                return other, tangent
    return None


def _same(one: Candidate, other: Candidate, problem: Problem) -> bool:
    times = one.path.mesh[:3]
    first, second = (c.path.variables(times) for c in (one, other))
    pairs = [(first[x.name], second[x.name]) for x in problem.model.variables]
    pairs += [(np.array(v), np.array(other.objectives[k])) for k, v in one.objectives.items()]
    return all(np.allclose(a, b, _SAME, _SAME * np.abs(a).max() + _SAME**2) for a, b in pairs)


def _reshaping(coefficients: Coefficients, directions: Directions) -> Array:
    """Which parameters move the horizon, or would bring a term into the game."""
    pairs = ((name, coefficients.long_run[name]) for name in directions.names)
    found = np.array([switched_off(coefficients.game, *pair) for pair in pairs])
    if (horizon := coefficients.model.horizon) is not None:
        found |= directions.of_numbers([horizon], coefficients)[0] != 0
    return found


class _Results:
    def __init__(
        self, coefficients: Coefficients, found: Candidate, tangent: Tangent, directions: Directions
    ) -> None:
        self.coefficients = coefficients
        self.model = coefficients.model
        self.found = found
        self.tangent = tangent
        self.directions = directions
        self.unknown = np.full((1, directions.count), np.nan)

    def path_rows(self, job: Job) -> dict[str, Array]:
        """Those of the path at the job's times."""
        along = self._along(np.array(job.times)) if job.times else ()
        return {
            path_row(name, k): move
            for k, moves in enumerate(along)
            for name, move in zip(job.game.reported, moves, strict=True)
        }

    def rows(self, job: Job) -> dict[str, Array]:
        """All others that are known, under the job's names."""
        game = job.game
        coefficients = self.coefficients
        names = result_names(game)
        rows = dict(zip(names, self._at_the_end(), strict=False))
        if self.tangent.rate is not None:
            rows[names[len(game.reported)]] = self.tangent.rate
        objectives = self._objectives()
        rows |= dict(zip(names[-len(objectives) :], objectives, strict=True))

        weights = self.model.total_weights
        levels = [self.found.objectives[player.name] for player in self.model.players]
        total = np.array(list(map(coefficients.number, weights))) @ objectives
        total += levels @ self.directions.of_numbers(weights, coefficients)
        further = {**self.tangent.further, "total": total}
        return rows | {name: further[key] for name, key in job.further.items() if key in further}

    def _at_the_end(self) -> Array:
        if (horizon := self.coefficients.horizon) is not None:
            return self._along(np.array([horizon]))[0]
        if (steady := self.found.long_run.steady_state) is None:
            return self.unknown[:0]
        moves = {name: move[None] for name, move in self.tangent.steady.items()}
        return self._reported(np.array([LONG_RUN]), steady, moves)[0]

    def _along(self, times: Array) -> Array:
        return self._reported(
            times, self.found.path.variables(times), self.tangent.variables(times)
        )

    def _reported(self, times: Array, variables: Mapping, moves: Mapping[str, Array]) -> Array:
        """With shocks, the mean of an output follows from the variables' only if it is linear."""
        game = self.coefficients.game
        formulas = [*map(symbol, game.variables), *game.output_formulas.values()]
        found = self._moved(formulas, times, variables, moves)
        if self.model.noisy:
            found[:, [degree(e, self.model.variables) not in (0, 1) for e in formulas]] = np.nan
        return found

    def _moved(
        self, formulas: Sequence, times: Array, variables: Mapping, moves: Mapping[str, Array]
    ) -> Array:
        known = self.coefficients.values(times) | dict(variables)
        own = {x.name: moves.get(x.name, self.unknown) for x in self.model.variables}
        given = self.directions.of_parameters(self.coefficients, times)
        return chain_rule(formulas, known, given | own)

    def _objectives(self) -> Array:
        players = self.model.players
        if self.tangent.objectives is not None:
            return np.array([self.tangent.objectives[player.name] for player in players])
        coefficients = self.coefficients
        running = [player.sign * player.loss for player in players]
        mesh = self._mesh()
        basis = gauss_basis(16)
        weights = basis.quadrature(mesh, coefficients.discounts)
        moves = np.einsum("tp,tpk->pk", weights, self._discounted(running, basis.times(mesh)))
        if (horizon := coefficients.horizon) is not None:
            last = self._discounted([player.terminal for player in players], np.array([horizon]))
            moves += np.exp(-coefficients.discounts * horizon)[:, None] * last[0]
        for time, shift in zip(self.found.path.switches, self.tangent.switches, strict=True):
            sides = time * np.array([1 - _BESIDE, 1 + _BESIDE])
            before, after = table(
                running, coefficients.values(sides) | self.found.path.variables(sides)
            )
            moves += np.outer(np.exp(-coefficients.discounts * time) * (before - after), shift)
        return np.asarray(moves)

    def _discounted(self, terms: list, times: Array) -> Array:
        """The moves of each player's term, and of its discount factor, in current values."""
        variables = self.found.path.variables(times)
        moves = self._moved(terms, times, variables, self.tangent.variables(times))
        levels = table(terms, self.coefficients.values(times) | variables)
        rates = self.directions.of_numbers(self.model.discounts, self.coefficients)
        return np.asarray(moves - (times[:, None] * levels)[..., None] * rates)

    def _mesh(self) -> Array:
        """The path's own, and on an endless one further until every finite objective has faded."""
        mesh = self.found.path.mesh
        if (stability := self.found.long_run.stability) is None:
            return mesh
        fading = self.coefficients.discounts - 2 * max(stability.rate, 0)
        slowest = min(fading[fading > 0], default=abs(stability.rate) or np.inf)
        if (end := _FADED / slowest) <= mesh[-1]:
            return mesh
        return np.append(mesh, graded(mesh[-1], end, mesh[-1] - mesh[-2])[1:])

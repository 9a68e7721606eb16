"""`Job`: solve a game at many cells, all at once where possible and else one by one."""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from game.derivation.closed_form import solve_in_symbols
from game.derivation.linear_quadratic import NotQuadratic, Quadratic, quadratic_form
from game.errors import GameError, InputError
from game.frozen import assign
from game.model.equations import Model
from game.model.evaluation import evaluate
from game.model.game import Game
from game.model.validation import requirements
from game.numbers import Array
from game.reformulation.relaxation import may_mix
from game.reformulation.trends import families
from solvers.batch import eigenvectors
from solvers.batch import tolerances as tol
from solvers.batch.block import Block, result_names
from solvers.batch.closed_form import solve_scalar
from solvers.equilibrium import find_candidate, find_equilibrium
from solvers.numeric.coefficients import LONG_RUN, Coefficients
from solvers.results.assumptions import broken
from solvers.results.method import Method
from solvers.results.method_result import MethodResult
from solvers.results.problem import Options, Problem


@dataclass(frozen=True, eq=False)
class Job:
    """A game with its concept and method settled. Unless `audited`, no cell is verified."""

    game: Game
    concept: str
    method: Method
    audited: bool = True

    @property
    def form(self) -> Quadratic | None:
        """The linear-quadratic form, if that is what the method solves."""
        exact = self.method.linear_quadratic
        return quadratic_form(self.game.model, self.concept) if exact else None

    @cached_property
    def engine(self) -> str:
        """How cells are solved: `scalar` (closed form), `batch` (eigenvectors) or `single`."""
        if (form := self.form) is None:
            return "single"
        if solve_in_symbols(form) is not None:
            return "scalar"
        return "batch" if eigenvectors.suits(self.game, form) else "single"

    @cached_property
    def further(self) -> dict[str, str]:
        """The rows that only some games need, each with what it holds."""
        game, model, keys = self.game, self.game.model, ["horizon"] * self.game.free_horizon
        if not self.method.linear_quadratic and not _is_quadratic(model, self.concept):
            unbounded = replace(model, bounds=())
            if model.horizon is None and not _is_quadratic(unbounded, self.concept):
                exact = families(model, game.values(), self.concept == "cooperative", exact=True)
                if not model.autonomous or next(exact, None):
                    keys += [f"growth_{state.name}" for state in model.states]
            if may_mix(model, self.concept):
                keys.append("mixed")
        taken = {*result_names(game), *game.parameters}
        return {f"result_{key}" if key in taken else key: key for key in keys}

    @property
    def names(self) -> list[str]:
        """The rows of its blocks."""
        return [*result_names(self.game), *self.further]

    def solve(self, changes: Mapping[str, Array]) -> Block:
        """The results for equally long arrays of parameter values. A failure spoils one cell."""
        game, count = self.game, len(next(iter(changes.values())))
        block, left = Block.empty(len(self.names), count), np.ones(count, dtype=bool)
        with np.errstate(all="ignore"):
            values = game.values(changes, LONG_RUN)
            refusals = {r.message: ~met for r, met in requirements(game, dict(changes), values)}
            if self.engine != "single":
                certain, late = self._all_at_once(values, block)
                left, refusals = ~certain, refusals | late
            for reason, cells in refusals.items():
                if np.any(cells) and (cells := cells & (block.codes == 0)).any():
                    block.fail(cells, reason)
                    left &= ~cells
            self._one_by_one(changes, values, np.flatnonzero(left), block)
        return block

    def _all_at_once(self, values: dict[str, Any], block: Block) -> tuple[Array, dict[str, Any]]:
        form = self.form
        assert form is not None
        if (closed := solve_in_symbols(form)) is not None:
            certain, refusals = solve_scalar(self.game, form, closed, values, block)
        else:
            certain, refusals = eigenvectors.solve_batch(self.game, form, values, block), {}
        if (response := form.problem.response) is not None:
            for positive in evaluate([*response.minors, *response.known_rates], values):
                certain &= positive > 0
        return certain, refusals

    def _one_by_one(
        self, changes: Mapping[str, Array], values: dict[str, Any], cells: Array, block: Block
    ) -> None:
        """Each cell starts from the one before it.

        The verifier audits the first and the last cell that are solved. If it changes one of
        them, it sees them all.
        """
        variants: dict[tuple[bool, ...], Game] = {}
        varying = [name for name, value in values.items() if np.ndim(value)]
        solved: dict[int, tuple[Problem, Options]] = {}
        warm_start, before = None, None
        for k in cells.tolist():
            own = {name: float(column[k]) for name, column in changes.items()}
            shape = tuple(_switched_off(self.game, name, value) for name, value in own.items())
            if shape not in variants:
                variants[shape] = _unchecked(self.game, own)
            cell = values | {name: values[name][k] for name in varying}
            problem = Problem(Coefficients(variants[shape], own, cell), self.concept)
            options = Options(warm_start if shape == before else None)
            if result := self._fill(
                block, k, problem, partial(find_candidate, self.method, problem, options)
            ):
                warm_start, before = result.warm_start, shape
                solved[k] = problem, Options(warm_start)

        def changed_by_verifier(k: int) -> bool:
            unverified, (problem, options) = block.numbers[:, k].copy(), solved.pop(k)
            self._fill(
                block, k, problem, lambda: find_equilibrium(self.method, problem, options)[0]
            )
            return not np.allclose(
                unverified, block.numbers[:, k], tol.SAME_CELL, tol.SAME_CELL, True
            )

        order = list(solved) if self.audited else []
        sample = dict.fromkeys(order[:1] + order[-1:])
        if any(map(changed_by_verifier, sample)):
            for k in list(solved):
                changed_by_verifier(k)

    def _fill(
        self, block: Block, k: int, problem: Problem, find: Callable[[], MethodResult]
    ) -> MethodResult | None:
        """Put a cell's result in the block, or else the reason why it has none."""
        try:
            result = find()
        except (GameError, np.linalg.LinAlgError) as error:
            block.fail([k], str(error))
            return None
        coefficients = problem.until(result.horizon).coefficients
        shown: Mapping[str, Any] = result.steady_state or {
            name: trend.limit for name, trend in result.trends.items()
        }
        if coefficients.horizon is not None:
            end = np.array([coefficients.horizon])
            shown = {
                name: v[0] for name, v in coefficients.report(result.variables(end), end).items()
            }
        further = {f"growth_{name}": trend.growth for name, trend in result.trends.items()}
        further |= {"horizon": result.horizon or 0.0, "mixed": bool(result.mixtures)}
        block.fill(
            k,
            [shown.get(name, math.nan) for name in problem.game.reported],
            math.nan if result.stability is None else result.stability.rate,
            not broken(coefficients, result).any(),
            list(result.objectives.values()),
            [further.get(key, 0.0) for key in self.further.values()],
        )
        return result


def _is_quadratic(model: Model, concept: str) -> bool:
    try:
        return bool(quadratic_form(model, concept))
    except NotQuadratic:
        return False


def covering(game: Game, axes: Mapping[str, Array]) -> Game:
    """The game with every term and bound that some cell has. Values out of range are refused."""
    if formulas := [name for name in axes if name in game.annotations.formulas]:
        game = game.with_parameters(**{name: float(game.values()[name]) for name in formulas})
    present = {}
    for name, column in axes.items():
        if name in game.paths:
            raise InputError(f"{name} follows a path, so it cannot also vary. Drop one of them.")
        for value in (column.min(), column.max()):
            game.range(name).check(name, value)
            if not _switched_off(game, name, value):
                present[name] = float(value)
    return _unchecked(game, {name: float(column.min()) for name, column in axes.items()} | present)


def _switched_off(game: Game, name: str, value: float) -> bool:
    """Whether the value removes a term or a bound, which leaves other equations."""
    return math.isinf(value) or (value == 0 and name in game.annotations.switches)


def _unchecked(game: Game, changes: Mapping[str, float]) -> Game:
    """The game's equations at these values, which need not agree with each other."""
    changed = copy.copy(game)
    vars(changed).pop("model", None)
    assign(changed, parameters={**game.parameters, **changes})
    return changed

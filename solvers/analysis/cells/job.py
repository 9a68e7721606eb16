"""`Job`: solve a game at many cells, all at once where possible."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from game.derivation.closed_form import solve_in_symbols
from game.derivation.linear_quadratic import NotQuadratic, Quadratic, quadratic_form
from game.model.equations import Model
from game.model.evaluation import evaluate
from game.model.game import Game
from game.model.validation import requirements
from game.numbers import Array
from game.reformulation.relaxation import may_mix
from game.reformulation.trends import families
from solvers.analysis.cells import eigenvectors
from solvers.analysis.cells.block import Block, result_names
from solvers.analysis.cells.closed_form import solve_scalar
from solvers.analysis.cells.variants import Seed
from solvers.numeric.cells import Cells
from solvers.numeric.coefficients import LONG_RUN, Coefficients
from solvers.numeric.magnitudes import natural_sizes
from solvers.problem.method import Method
from solvers.problem.problem import Problem
from solvers.reformulations.units import scale


@dataclass(frozen=True, eq=False)
class Job:
    """A game with its concept and method settled.

    Attributes:
        audited: Cells are verified. Otherwise each is only the continuation of the one before.
        seed: A cell from which each block may start, so that not each needs a solve of its own.
    """

    game: Game
    concept: str
    method: Method
    audited: bool = True
    seed: Seed | None = None

    @cached_property
    def problem(self) -> Problem:
        return Problem(Coefficients.of(self.game, self.concept))

    @cached_property
    def form(self) -> Quadratic | None:
        """The linear-quadratic form, if that is what the method solves."""
        return quadratic_form(self.problem.model) if self.method.has_form(self.problem) else None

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
        """The rows that come last, each with what it holds. Only some games need some of them."""
        game, model, keys = self.game, self.problem.model, ["horizon"] * self.game.free_horizon
        if not model.order.feedback and not model.noisy and not _is_quadratic(model):
            unbounded = replace(model, bounds=())
            if model.horizon is None and not _is_quadratic(unbounded):
                exact = families(model, game.values(), exact=True)
                if not model.autonomous or next(exact, None):
                    keys += [f"growth_{state.name}" for state in model.states]
            if may_mix(model):
                keys.append("mixed")
        keys.append("optimality")  # 1 if it is global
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
                certain, late = self._all_at_once(changes, values, block)
                left, refusals = ~certain, refusals | late
            for reason, cells in refusals.items():
                if np.any(cells) and (cells := cells & (block.codes == 0)).any():
                    block.fail(cells, reason)
                    left &= ~cells
            if left.any():
                from solvers.analysis.cells.one_by_one import Filler

                filler = Filler(
                    self.game, self.problem.order.concept, self.method, list(self.further.values())
                )
                filler.fill(block, changes, np.flatnonzero(left), self.audited, self.seed)
        return block

    def _all_at_once(
        self, changes: Mapping[str, Array], values: dict[str, Any], block: Block
    ) -> tuple[Array, dict[str, Any]]:
        form = self.form
        assert form is not None
        if (closed := solve_in_symbols(form)) is not None:
            certain, refusals = solve_scalar(self.game, form, closed, values, block)
        else:
            certain, refusals = eigenvectors.solve_batch(self.game, form, values, block), {}
        if (response := form.problem.response) is not None:
            for positive in evaluate([*response.minors, *response.known_rates], values):
                certain &= positive > 0
        block.numbers[-1] = proved = self.convex(changes)
        # A form with poles is convex once the controls that bring them are optimised out.
        return certain & (proved | bool(form.poles) | (not self.audited)), refusals

    def convex(self, changes: Mapping[str, Array]) -> Array:
        """Which cells are proved convex without being solved."""
        from solvers.verify.many.verifier import convex_everywhere

        with np.errstate(all="ignore"):
            return convex_everywhere(Cells(self._well_scaled, changes))

    @cached_property
    def _well_scaled(self) -> Coefficients:
        given = self.problem.coefficients
        scaling = scale(given, natural_sizes(given))
        return scaling.scaled if scaling.is_needed else given


def _is_quadratic(model: Model) -> bool:
    try:
        return bool(quadratic_form(model))
    except NotQuadratic:
        return False

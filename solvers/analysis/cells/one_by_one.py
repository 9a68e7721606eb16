"""Cells that no formula covers: solve one as `solve` would, and continue it to all that it can.

A continued cell is kept only if the verifier shows that no path is better, so no cell inherits a
neighbour's local optimum.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from game.derivation.best_response import commits_to_paths
from game.errors import GameError
from game.evaluation import evaluate
from game.model.game import Game
from game.numbers import Array
from solvers.analysis.cells.block import Block, path_row
from solvers.analysis.cells.variants import Seed, switched_off, unchecked
from solvers.contract import best_contract
from solvers.equilibrium import find_candidate, find_equilibrium
from solvers.methods.choice import pose
from solvers.numeric.cells import Cells, table
from solvers.numeric.coefficients import Coefficients, steady_outputs
from solvers.numeric.tolerances import SLACK
from solvers.parallel import Pace
from solvers.problem.assumptions import broken
from solvers.problem.candidate import Candidate, Neighbours
from solvers.problem.method import CellSolver, Method
from solvers.problem.problem import Options, Problem
from solvers.sharing.agreement import Agreement, applies
from solvers.solve import require_solvable
from solvers.verify.many.verifier import verify_cells
from solvers.verify.sample import Sample
from solvers.verify.verdict import Verdict
from solvers.watch import time_limited

_FEWEST = 3  # cells that are worth continuing to
_LAST_SEED: dict[Seed, "_Solved"] = {}


@dataclass(frozen=True, eq=False)
class _Solved:
    """One cell's own solve. `shape` says which terms and bounds its values switch off."""

    shape: tuple[bool, ...]
    problem: Problem | None = None
    result: Candidate | None = None
    verdict: Verdict | None = None
    status: str = "ok"
    shares: Mapping[str, float] = field(default_factory=dict)

    @property
    def proved(self) -> bool:
        return (
            self.verdict is not None and self.verdict.optimality == "global" and not self.searched
        )

    @property
    def inheritable(self) -> bool:
        """Whether a start from a neighbour can hide no better path that a fresh solve would find.

        With one agent, one state and no explicit time, a best path is monotone (Hartl 1987), so
        rival optima differ in how they end. Each cell seeks its endings afresh, continues a path to
        each, and compares them. With more states there may be two routes to one ending.
        """
        if self.problem is None or self.verdict is None or self.searched:
            return False
        model = self.problem.model
        timeless = model.horizon is None and model.autonomous and not model.following
        alone = model.order.first_mover is not None and not commits_to_paths(model)
        return self.proved or (timeless and alone and len(model.states) == 1)

    @property
    def searched(self) -> bool:
        """Whether it rests on a search for constant controls, which no neighbour inherits."""
        return self.problem is not None and bool(self.problem.coefficients.constants)


@dataclass(frozen=True, eq=False)
class Filler:
    """Fills a block, whose last rows hold the `further` results."""

    game: Game
    concept: str
    method: Method
    further: list[str]
    solver: CellSolver
    times: tuple[float, ...]
    time_limit: float | None = None
    _variants: dict[tuple[bool, ...], Game] = field(default_factory=dict)

    def fill(
        self,
        block: Block,
        changes: Mapping[str, Array],
        left: Array,
        audited: bool,
        seed: Seed | None,
        cores: int = 1,
    ) -> Array:
        """Solve the cells that are `left`. After a vain try at continuing, wait ever longer.

        It stops, and returns those still left, once it would pay to share them among the `cores`.
        """
        pace = Pace(cores)
        last = None
        wait = 0
        pause = 1
        if seed is not None and len(left) >= _FEWEST:
            left = self._continue(self._seeded(seed), block, changes, left)
        while len(left) and not pace.sharing_pays(len(left)):
            k = left[0]
            left = left[1:]
            own = {name: float(column[k]) for name, column in changes.items()}
            known = seed is not None and own == dict(seed.values)
            last = self._seeded(seed) if seed and known else self._solve(own, last, audited)
            self._put(block, k, last)
            if (wait := wait - 1) < 0 and len(left) >= _FEWEST and last.verdict is not None:
                before = len(left)
                left = self._continue(last, block, changes, left)
                wait, pause = (pause, 2 * pause) if len(left) == before else (0, 1)
                pace = pace if len(left) == before else Pace(cores)
        return left

    def _seeded(self, seed: Seed) -> _Solved:
        if (solved := _LAST_SEED.get(seed)) is None:
            _LAST_SEED.clear()
            solved = _LAST_SEED[seed] = self._solve(dict(seed.values), None, True)
        return solved

    def _shape(self, own: Mapping[str, float]) -> tuple[bool, ...]:
        return tuple(switched_off(self.game, name, own[name]) for name in sorted(own))

    def _solve(self, own: dict[str, float], last: _Solved | None, audited: bool) -> _Solved:
        try:
            with time_limited(self.time_limit):
                return self._solve_from(own, last, audited)
        except GameError as error:
            return _Solved(self._shape(own), status=str(error))

    def _solve_from(self, own: dict[str, float], last: _Solved | None, audited: bool) -> _Solved:
        """A start from the `last` cell is kept only if it leads to a path that may be inherited."""
        if (shape := self._shape(own)) not in self._variants:
            self._variants[shape] = unchecked(self.game, own)
        near = last and last.shape == shape and (last.inheritable or not audited) and last.result
        warm = Options(near.path.warm_start if near else None)
        try:
            if self.game.changes:  # its paths are made from its parameters
                problem = pose(self.game.with_parameters(**own), self.concept)
                require_solvable(problem.game)
            else:
                problem = Problem(Coefficients.of(self._variants[shape], self.concept).changed(own))
            problem = best_contract(self.method, problem).problem
            if audited:
                solved = _Solved(shape, problem, *find_equilibrium(self.method, problem, warm))
            else:
                solved = _Solved(shape, problem, find_candidate(self.method, problem, warm))
            if applies(problem.coefficients) and solved.result is not None:
                own_game = replace(problem.coefficients, game=unchecked(problem.game, own))
                agreement = Agreement.of(own_game, solved.result, workers=1)
                solved = replace(solved, shares=agreement.shares().shares)
            if not audited:
                return solved
        except GameError as error:
            solved = _Solved(shape, status=str(error))
        except Exception as error:  # a fault in one cell must not cost the others
            solved = _Solved(shape, status=f"The solver failed ({type(error).__name__}: {error}).")
        if solved.inheritable or warm.warm_start is None:
            return solved
        return self._solve_from(own, None, audited)

    def _put(self, block: Block, k: int, solved: _Solved) -> None:
        if (result := solved.result) is None or solved.problem is None:
            block.fail([k], solved.status)
            return
        coefficients = solved.problem.until(result.path.horizon).coefficients
        shown: Mapping[str, Any] = result.long_run.steady_state or {
            name: trend.limit for name, trend in result.long_run.trends.items()
        }
        if coefficients.horizon is not None:
            end = np.array([coefficients.horizon])
            shown = {
                k: v[0] for k, v in coefficients.report(result.path.variables(end), end).items()
            }
        further = {f"growth_{name}": trend.growth for name, trend in result.long_run.trends.items()}
        further |= {"horizon": result.path.horizon or 0.0, "mixed": bool(result.path.mixtures)}
        further |= {f"share_{name}": share for name, share in solved.shares.items()}
        further |= self.solver.further_of(result)
        if self.times:
            times = np.array(self.times)
            path = coefficients.undetermined.hide(
                coefficients.report(result.path.variables(times), times)
            )
            gone = times > (coefficients.horizon or np.inf)  # past a free horizon
            for name, values in path.items():
                further |= {
                    path_row(name, j): v for j, v in enumerate(np.where(gone, np.nan, values))
                }
        block.fill(
            k,
            [shown.get(name, math.nan) for name in self.game.reported],
            math.nan if result.long_run.stability is None else result.long_run.stability.rate,
            not broken(coefficients, result).any(),
            list(result.objectives.values()),
            [(further | {"optimality": solved.proved}).get(key, 0.0) for key in self.further],
        )

    def _continue(
        self, solved: _Solved, block: Block, changes: Mapping[str, Array], left: Array
    ) -> Array:
        """Fill the cells that continue the solved one. Returns those that are still left."""
        if (
            solved.result is None
            or solved.verdict is None
            or solved.searched
            or solved.shares
            or self.times
            or self.game.changes
        ):
            return left
        cells = zip(*(column[left].tolist() for column in changes.values()), strict=True)
        shapes = (self._shape(dict(zip(changes, cell, strict=True))) for cell in cells)
        alike = left[[shape == solved.shape for shape in shapes]]
        for found in solved.result.path.neighbours({k: v[alike] for k, v in changes.items()}):
            places = alike[found.chosen]
            own = {name: column[places] for name, column in changes.items()}
            paths, good, proved = verify_cells(solved.verdict.scaling, own, found)
            part = Block.empty(len(block.numbers), len(places))
            self._put_many(
                part, found, Cells(solved.verdict.scaling.coefficients, own), paths, proved
            )
            block.numbers[:, places[good]] = part.numbers[:, good]
            left = np.setdiff1d(left, places[good])
        return left

    def _put_many(
        self, block: Block, found: Neighbours, cells: Cells, paths: Sample, proved: Array
    ) -> None:
        game = self.game
        zero = np.zeros((cells.count, 1))
        end = cells.long_run | found.steady if found.steady else paths.end
        outputs = (
            steady_outputs(game.output_formulas, end)
            if found.steady
            else evaluate(list(game.output_formulas.values()), end)
        )
        slacks = [assumption.slack for assumption in game.annotations.assumptions]
        kept = [
            (table(slacks, known) >= -SLACK).all(axis=(1, 2)) for known in (*paths.everywhere, end)
        ]
        block.fill(
            slice(None),
            [(value + zero)[:, 0] for value in (*(end[name] for name in game.variables), *outputs)],
            found.rate,
            np.all(kept, axis=0),
            list(found.objectives.values()),
            [proved if key == "optimality" else 0.0 for key in self.further],
        )

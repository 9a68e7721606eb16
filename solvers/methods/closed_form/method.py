"""The method `closed-form`."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from game.derivation.best_response import commits_to_paths
from game.errors import SolveError
from game.model.equations import Model
from game.model.expressions import is_kinked
from solvers.problem.assumptions import no_rules
from solvers.problem.candidate import Candidate
from solvers.problem.method import CellSolver, Method
from solvers.problem.problem import Options, Problem


class ClosedForm(Method):
    """Feedback rules in any number of states, where the value functions have a known form."""

    name = "closed-form"
    open_loop = False
    scaled = False
    tentative = True

    def unsuited(self, problem: Problem) -> str | None:
        if commits_to_paths(problem.model):
            return "finds rules, and under this concept players commit to paths"
        return no_rules(problem) or formless(problem.model)

    def solve(self, problem: Problem, options: Options) -> Iterator[Candidate]:
        from solvers.methods.closed_form.result import candidates

        yield from candidates(problem.coefficients)

    def solve_many(self, problem: Problem) -> CellSolver:
        changing = problem.model.horizon is not None or problem.game.paths or problem.model.regimes
        if changing or self.unsuited(problem):
            return CellSolver()
        from solvers.methods.closed_form.cells import FormulaCells

        return FormulaCells(problem)


class WhereConcave(ClosedForm):
    """The same, for a game whose Hamiltonian has a best choice only at some states."""

    def solve(self, problem: Problem, options: Options) -> Iterator[Candidate]:
        from solvers.methods.closed_form.result import FormulaPath

        for found in super().solve(problem, options):
            assert isinstance(found.path, FormulaPath)
            margins = [
                c.margin
                for c in found.path.formulas.phases[0].matched.conditions
                if c.limit is None
            ]
            stocks = [x.name for x in problem.model.state_symbols if any(m.has(x) for m in margins)]
            if not stocks:
                break
            warning = (
                f"This is the best plan among those that keep {' and '.join(stocks)} where the "
                "second-order conditions hold, as papers assume. Beyond, as at a negative stock, "
                "no best plan was found. derive prints those conditions."
            )
            warnings = [*found.diagnostics.warnings, warning]
            yield replace(found, diagnostics=replace(found.diagnostics, warnings=warnings))
            return
        raise SolveError("The second-order conditions do not depend on the states.")


def formless(model: Model) -> str | None:
    """Why no guess at the values can work, whatever the numbers are."""
    from solvers.methods.closed_form.corners import Corners

    terms = (*model.equations, *model.switching, *(player.terminal for player in model.players))
    if any(is_kinked(term, model.variables) for term in terms):
        return "needs smooth rates and objectives"
    if any(e is sp.nan for own in model.regime_formulas for _, e in own):
        return "needs formulas for the values that differ by regime, and some come from a table"
    if any(len({p.myopic for p in model.members(agent)}) > 1 for agent in model.agents):
        return "needs a coalition's members to be all myopic, or none"
    if next(iter(Corners(model)), None) is None:
        return "finds no value function of a known form"
    return None

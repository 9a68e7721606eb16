"""`derive`: a game's equations and closed form, with each formula held against a verified solve."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from game.algebra.fractions import TooLong
from game.derivation.best_response import commits_to_paths
from game.derivation.feedback.closed_form import ClosedForm, steady
from game.derivation.feedback.coefficients import (
    CoefficientFormulas,
    finite_coefficients,
    lasting_coefficients,
)
from game.derivation.feedback.leaders_problem import LeadersProblem, first_value, leaders_problem
from game.errors import GameError, SolveError
from game.evaluation import evaluate
from game.model.game import Game
from game.notation.derivation import Page
from game.notation.results import Formula, Results
from game.notation.solution import PATH
from game.numbers import strict_json
from solvers.contract import best_contract
from solvers.methods.choice import choose_method, pose
from solvers.methods.closed_form.method import formless
from solvers.numeric.cells import table
from solvers.numeric.coefficients import Coefficients
from solvers.problem.assumptions import no_rules
from solvers.problem.problem import Problem
from solvers.reformulations.replies import Replies
from solvers.solution.solution import Solution
from solvers.solve import solve, with_leader
from solvers.surprises import surprise_times

_SAME = 1e-6  # a formula against the solution, relative to the largest value of its kind


class _NoFormulas(Exception):
    """Its message is the reason."""


class Derivation:
    """What `derive` found. Formulas are sympy expressions in the game's own names and signs.

    Attributes:
        concept: The equilibrium concept.
    """

    def __init__(self, _problem: Problem) -> None:
        self.concept = _problem.order.concept
        self._problem = _problem
        given = _problem.coefficients
        self._page = Page(_problem.game, _problem.model, given.undetermined, given.constant_values)
        if not self._page.by_rules:
            Replies(_problem).apply()

    @cached_property
    def _found(self) -> Results | str:
        try:
            with np.errstate(all="ignore"):
                return _checked_results(self._problem, self._page)
        except _NoFormulas as reason:
            return str(reason)
        except TooLong:
            return "its formulas would fill many pages"

    @property
    def _results(self) -> Results | None:
        return None if isinstance(self._found, str) else self._found

    @property
    def reason(self) -> str | None:
        """Why there is no closed form; None if there is one."""
        return self._found if isinstance(self._found, str) else None

    def _written(self, latex: bool) -> str:
        if (scalar := self._page.scalar) is not None:
            return self._page.written(None, _scalar_doubt(self._problem, scalar), latex)
        return self._page.written(self._results, self.reason, latex)

    @cached_property
    def closed_form(self) -> dict[str, Formula]:
        """For each control and each `value_<player>`: its `formula`, `value` and `signs`."""
        return self._results.closed_form if self._results else {}

    @property
    def regimes(self) -> dict[str, dict[str, Formula]]:
        """The `closed_form` in each regime but the first."""
        others = self._results.others if self._results else ()
        return {self._problem.model.regimes[own.closed.regime]: own.closed_form for own in others}

    @property
    def replies(self) -> dict[str, sp.Expr]:
        """Each control, given those of the earlier movers and the slopes `V_<state>_<player>`."""
        return self._results.replies if self._results else {}

    @property
    def coefficients(self) -> dict[str, dict[str, Any]]:
        """Each undetermined coefficient's `value`, and its `formula` or else its `equation`."""
        return self._results.coefficients if self._results else {}

    @property
    def conditions(self) -> list[sp.Expr]:
        """The formulas hold where none of these is negative."""
        return self._results.conditions if self._results else []

    @property
    def steady_state(self) -> dict[str, sp.Expr]:
        """Each state's, where it has a formula."""
        return self._results.steady_state if self._results else {}

    @property
    def path(self) -> dict[str, sp.Expr]:
        """Each state in the time `t`, where it has a formula."""
        return self._results.path if self._results else {}

    def text(self) -> str:
        """The whole derivation, for a terminal."""
        return self._written(latex=False)

    def latex(self) -> str:
        """The same as a LaTeX document, which may also be included in another."""
        return self._written(latex=True)

    def to_dict(self) -> dict[str, Any]:
        """The results as JSON data. A formula is text, in the syntax of game files."""
        results = {
            "closed_form": _plain(self.closed_form),
            "regimes": {name: {"closed_form": _plain(own)} for name, own in self.regimes.items()},
            "replies": self.replies,
            "coefficients": self.coefficients,
            "conditions": self.conditions,
            "steady_state": self.steady_state,
            "path": self.path,
        }
        head = {"game": self._page.game.name, "concept": self.concept, "reason": self.reason}
        return strict_json(head | self._page.as_text(results))

    def __repr__(self) -> str:
        return self.text()


def _plain(formulas: Mapping[str, Formula]) -> dict[str, Any]:
    return {name: vars(own) for name, own in formulas.items()}


def derive(game: Game, *, concept: str | None = None, leader: str | None = None) -> Derivation:
    """Derive a game's optimality conditions, and its closed form if it has one.

    Args:
        game: The game. Its parameters stay symbols; their values decide the root and the corner.
        concept: As for `solve`.
        leader: As for `solve`.

    Returns:
        The formulas, each of which agrees with a verified numerical solution.

    Example:
        >>> from game import load_game
        >>> from solvers import derive
        >>> found = derive(load_game("low-carbon-chain"), concept="feedback-stackelberg")
        >>> share = found.closed_form["theta"]
        >>> share.formula, share.signs["mM"]
        ((2*mM - mR)/(2*mM + mR), '+')
    """
    game = with_leader(game, leader, concept)
    problem = pose(game, concept)
    if problem.coefficients.constants:
        problem = best_contract(choose_method(problem, None), problem).problem
    return Derivation(problem)


def _scalar_doubt(problem: Problem, shown: Mapping[sp.Symbol, sp.Expr]) -> str | None:
    """Why those formulas could not be checked. Raises `SolveError` if they are wrong."""
    try:
        solution = solve(
            problem.game.replace(sharing=None), "riccati", concept=problem.order.concept
        )
    except GameError:
        return "the game is not solved at these values"
    times = (
        np.array([0, 1]) / problem.coefficients.discount
        if problem.coefficients.discount
        else np.zeros(1)
    )
    path = solution._source.solved.candidate.path.variables(times)
    (x,) = problem.model.state_symbols
    known = problem.coefficients.values(times) | {x.name: path[x.name]}
    for name, formula in shown.items():
        known[name.name] = evaluate([formula], known)[0]
    known[x.name] = known[PATH.name]
    if not all(np.isfinite(known[name.name]).all() for name in problem.model.variables):
        return "one of them divides by 0 at these values"
    if not all(_close(known[name.name], path[name.name]) for name in problem.model.variables):
        raise SolveError("The closed form differs from the numerical solution, so it is withheld.")
    return None


def _checked_results(problem: Problem, page: Page) -> Results:
    from solvers.methods.closed_form.search import NoClosedForm, RuleSearch

    if surprise_times(problem):
        raise _NoFormulas("each surprise starts a game of its own. Derive those, with no change")
    led = None
    coefficients = problem.coefficients
    if commits_to_paths(problem.model) and problem.order.followers:
        if (led := leaders_problem(problem.model)) is None:
            raise _NoFormulas("the leader's plan rests on a reply or a costate with no formula")
        coefficients = coefficients.of_model(led.model, {})
    if reason := no_rules(Problem(coefficients)) or formless(coefficients.model):
        raise _NoFormulas(f"the method of undetermined coefficients {reason}")
    try:
        solution = None if led is None else _solution(problem)
        if led is not None and solution is not None:
            first = solution.costates_at([0]).iloc[0]
            coefficients = coefficients.changed(
                {first_value(p).name: first[p.name] for p in led.costates}
            )
        found = next(RuleSearch(coefficients).found())
        solution = solution or _solution(problem)
    except NoClosedForm as failure:
        raise _NoFormulas(failure.reason) from None
    except GameError as failure:
        raise _NoFormulas(
            f"the game is not solved at these values. {str(failure).rstrip('.')}"
        ) from None
    phases = found.rules.phases
    numbers = {
        k: float(np.ravel(v)[0])
        for k, v in phases[0].known(coefficients.initial[None], np.zeros(1)).items()
    }
    coupled = phases[0].equations.coupled
    if not found.rules.settled:
        formulas = lasting_coefficients(coupled, numbers)
    elif phases[1:] or problem.game.paths or coupled.model.horizon is None:
        formulas = CoefficientFormulas({}, coupled.growth)
    else:
        formulas = finite_coefficients(coupled, coupled.model.horizon, numbers)
    switches = [phase.start for phase in phases[1:]]
    each = []
    starts = (solution, *solution.regimes.values())
    for matched, own, course in zip(coupled.regimes, starts, found.courses, strict=True):
        controls = evaluate(list(matched.controls.values()), numbers)
        known = numbers | dict(zip(map(str, matched.controls), map(float, controls), strict=True))
        rest = None if found.rules.settled else own.steady_state
        if rest is not None and led is not None:
            rest = course.steady if course else None
        closed = ClosedForm(problem.game, coupled, formulas, known, rest, matched.regime)
        each.append(Results(closed, page.undetermined, led, switches, coefficients.constants))
        if not all(_checks(each[-1], coefficients, own, led, phases[0].roots)):
            raise _NoFormulas("the formulas that were found differ from the numerical solution")
    return replace(each[0], others=each[1:])


def _solution(problem: Problem) -> Solution:
    """As `solve` finds it, but that no slow grid takes over from the formulas."""
    method = choose_method(problem, None)
    game = problem.game.replace(sharing=None) if problem.game.sharing else problem.game
    return solve(game, method.name if method.tentative else None, concept=problem.order.concept)


def _close(found: Any, expected: Any) -> bool:
    found, expected = np.broadcast_arrays(found, expected)
    return bool(
        (np.abs(found - expected) <= _SAME * (np.abs(expected).max(initial=0) + 1e-3)).all()
    )


def _checks(
    results: Results,
    coefficients: Coefficients,
    solution: Solution,
    led: LeadersProblem | None,
    roots: Any,
) -> Iterator[bool]:
    """Each formula as it is shown, at points of the solution's own path."""
    closed = results.closed
    matched = closed.matched
    source = solution._source.solved
    mesh = source.candidate.path.mesh
    end = min([mesh[-1], 3 / (coefficients.discount or 1 / mesh[-1]), *results.switches])
    times = end * np.array([0, 0.01, 0.1, 0.3, 0.9])
    path = source.candidate.path.variables(times)
    path |= {
        p.name: solution.costates_at(times)[p.name].to_numpy()
        for p in (led.costates if led else ())
    }
    states = {x.name: path[x.name] for x in closed.states}
    if matched.model.noisy:  # a rule's mean is not the rule at the mean
        assert source.candidate.policy is not None
        controls = source.candidate.policy(np.column_stack(list(states.values())), times)[0]
        path |= dict(zip(map(str, matched.model.controls), controls.T, strict=True))
    names = (own.name for own in closed.coupled.growth)
    known: dict[str, Any] = (
        coefficients.values(times) | dict(zip(names, roots(times).T, strict=True)) | states
    )

    def at(formula: sp.Expr, more: Mapping[str, Any] | None = None) -> Any:
        return evaluate([formula], known | dict(more or {}))[0] + 0 * times

    for own, formula in closed.coefficients.formulas.items():
        yield _close(at(formula), known[own.name])
    for u, strategy in results.strategies.items():
        yield _close(at(closed.explicit(strategy)), path[u.name])
    slopes = dict(
        zip(
            map(str, matched.derivatives),
            table(list(matched.derivatives.values()), known).T,
            strict=True,
        )
    )
    for u, reply in (item for tier in matched.stage.replies for item in tier.items()):
        found = at(
            reply.xreplace(matched.parameters),
            slopes | {v.name: path[v.name] for v in matched.model.controls},
        )
        defined = np.isfinite(found)  # a share has only a limit where the effort is 0
        yield bool(defined.any()) and _close(found[defined], path[u.name][defined])
    objectives = dict(source.candidate.objectives)
    for name, value in results.values.items():
        if name in objectives:
            yield _close(at(closed.explicit(value))[0], objectives[name])
        else:
            (coalition,) = matched.model.agents
            yield _close(
                at(closed.explicit(value))[0],
                matched.model.sign(coalition) * coefficients.ranking_loss(objectives),
            )
    rest = {steady(x).name: at(formula) for x, formula in closed.steady_state.items()}
    for x in closed.steady_state:
        if solution.steady_state is not None and x.name in solution.steady_state:
            yield _close(rest[steady(x).name], solution.steady_state[x.name])
    for x, formula in closed.path.items():
        yield _close(at(formula, rest), path[x.name])
    for x, formula in results.first_costates.items():
        yield _close(at(formula)[0], path[x.name][0])

"""The table of methods, and the choice among them. Nothing else knows a method by name."""

import copy
from dataclasses import replace

from game.derivation.best_response import commits_to_paths
from game.errors import InputError, unknown
from game.model.equations import Model
from game.model.game import Game
from game.model.order import with_feedback
from solvers.methods.closed_form.method import ClosedForm, WhereConcave
from solvers.methods.collocation.method import Collocation
from solvers.methods.hjb.method import ValueFunctions
from solvers.methods.riccati.method import Riccati, eliminating_path
from solvers.numeric.coefficients import Coefficients
from solvers.problem.method import Method
from solvers.problem.problem import Problem
from solvers.surprises import require_replannable

_FEW_STATES = 4

# In order of preference.
METHODS: list[Method] = [
    Collocation(eliminating_path),
    Riccati(),
    ClosedForm(),
    ValueFunctions(),
]


def pose(game: Game, concept: str | None) -> Problem:
    """The game under that concept, or under its default one."""
    problem = Problem(Coefficients.of(game, concept))
    if game.regimes and game.stays_as_it_starts and all(m.unsuited(problem) for m in METHODS):
        return pose(_without_regimes(game), concept)
    if problem.model.random and commits_to_paths(problem.model):
        asked = problem.order.concept
        raise InputError(
            f"With {'shocks' if problem.model.noisy else 'regimes'}, players react to the states, "
            f"and {asked} does not let them. Use the concept {with_feedback(asked)}."
        )
    require_replannable(problem)
    if problem.order.feedback:
        _require_stakes(problem.model)
    return problem


def _without_regimes(game: Game) -> Game:
    """Their numbers stay among its parameters."""
    warning = (
        "No regime that changes anything is ever entered. This is the game without regimes, and "
        "has no results for them."
    )
    notes = game.annotations
    notes = replace(notes, of_regimes=(), warnings=(*notes.warnings, warning))
    return game.replace(regimes=(), annotations=notes)


def _require_stakes(model: Model) -> None:
    """A last mover who is indifferent to a control has a rule for it that is arbitrary."""
    for agent in model.order.tiers[-1]:
        (player,) = model.unilateral.members(agent)
        felt = [player.loss, *(e for s in model.states for e in (s.rate, s.volatility))]
        felt += [constraint.slack for constraint in player.constraints]
        felt += [bound.end for bound in model.bounds_on(agent.controls)]
        for u in (u for u in agent.controls if not any(e.has(u) for e in felt)):
            raise InputError(
                f"Under {model.order.concept}, {u} changes nothing for {player.name}, so any value "
                f"of it is as good. Let {player.name} lead, or give {u} a cost."
            )


def check_method(name: str | None) -> None:
    """Refuse a name that is no method's."""
    names = [method.name for method in METHODS]
    if name is not None and name not in names:
        raise unknown("method", name, names)


def choose_method(problem: Problem, name: str | None, many: bool = False) -> Method:
    """The named method, or else the first that suits. For `many` cells, vectorised ones lead."""
    check_method(name)
    reasons = {}
    for method in sorted(METHODS, key=lambda method: many and not method.is_direct(problem)):
        if name in (None, method.name):
            if (reason := method.unsuited(problem)) is None:
                return method if name else _with_successor(method, problem)
            reasons[method.name] = reason
    causes = "; ".join(f"{name} {reason}" for name, reason in reasons.items())
    others = [m.name for m in METHODS if m.name not in reasons and m.unsuited(problem) is None]
    if others:
        raise InputError(f"{causes}. Use the method {' or '.join(others)}.")
    sources = {"volatility": problem.model.noisy, "hazard": bool(problem.model.regimes)}
    random = " and each ".join(name for name, found in sources.items() if found)
    remedy = f"Set each {random} to 0" if random else "Use another concept"
    raise InputError(f"{problem.order.concept} cannot be solved here: {causes}. {remedy}.")


def lenders(problem: Problem) -> list[Method]:
    """Those whose derivatives may serve for an equilibrium that another method has found.

    Riccati equations are a special case of the conditions of either. Formulas in many states take
    longer to derive than differences do.
    """
    if problem.model.regimes:
        return []
    kinds = (Collocation, ClosedForm) if len(problem.model.states) <= _FEW_STATES else Collocation
    return [m for m in METHODS if isinstance(m, kinds) and m.unsuited(problem) is None]


def _with_successor(method: Method, problem: Problem) -> Method:
    """The method, with the one that stands by for it.

    A guess at the values may fail at some numbers only. And a coalition's best path may run off to
    states, such as a negative stock, at which its game makes no sense. A method that was taken for
    its speed alone must not fail where the usual one would succeed.
    """
    backed = copy.copy(method)
    if isinstance(method, ClosedForm):
        backed.successor = METHODS[METHODS.index(method) + 1]
    elif isinstance(method, Riccati) and problem.model.regimes:
        backed.successor = ClosedForm()  # a linear value is finite even if the squares explode
    elif (
        isinstance(method, Collocation) and problem.order.cooperative and problem.model.players[1:]
    ):
        backed.successor = WhereConcave()
    elif (usual := next(m for m in METHODS if m.unsuited(problem) is None)) is not method:
        backed.successor = _with_successor(usual, problem)
    return backed

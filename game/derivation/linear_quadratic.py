"""Recognise a linear-quadratic problem, and give its coefficients in symbols."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from game.algebra.derivatives import partial
from game.derivation.best_response import closed_form, reacts_to_rules
from game.derivation.reduced_problem import ReducedProblem, reduce_game
from game.model.equations import Model


class NotQuadratic(Exception):
    """Says why a problem is not linear-quadratic. Callers turn it into their own message."""


@dataclass(frozen=True)
class Expansion:
    """A polynomial of degree 2 at most: its value and gradient anywhere, and its Hessian."""

    value: sp.Expr
    gradient: tuple[sp.Expr, ...]
    hessian: tuple[tuple[sp.Expr, ...], ...]

    @property
    def flat(self) -> tuple[sp.Expr, ...]:
        return (self.value, *self.gradient, *(e for row in self.hessian for e in row))

    @cached_property
    def nonzero(self) -> dict[int, sp.Expr]:
        """Those of `flat`, by place. In a large game they are few."""
        return {k: e for k, e in enumerate(self.flat) if e is not sp.S.Zero}


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Affine `rates` and quadratic losses in the states, then the controls.

    `substituted` gives the controls that are no longer unknowns: a follower's reply, and any
    control that was optimised out because it does not enter the dynamics. The latter holds
    while every one of `curvatures` is positive, and none of `poles` changes sign.
    """

    problem: ReducedProblem
    controls: tuple[sp.Symbol, ...]
    owners: tuple[tuple[int, ...], ...]  # each agent's positions among the controls
    rates: tuple[Expansion, ...]
    aims: tuple[Expansion, ...]  # each agent's loss
    losses: tuple[Expansion, ...]  # each player's loss
    substituted: dict[sp.Symbol, sp.Expr]
    curvatures: tuple[sp.Expr, ...]
    poles: dict[sp.Symbol, tuple[sp.Expr, ...]]

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return self.problem.states + self.controls

    @property
    def stagewise(self) -> bool:
        """Whether the players' rules must be found together, instant by instant."""
        return reacts_to_rules(self.problem.model)


@lru_cache(maxsize=64)
def quadratic_form(model: Model) -> Quadratic:
    """The stationary linear-quadratic form of a game. Raises `NotQuadratic`."""
    if model.horizon is not None:
        raise NotQuadratic("its horizon is finite")
    require_no_limits(model)
    if model.noisy:
        raise NotQuadratic("it has shocks")
    if model.regimes:
        raise NotQuadratic("it has regimes")
    if not model.autonomous:
        raise NotQuadratic("it depends on time")
    problem = reduce_game(model)
    if not model.one_discount and model.order.cooperative:
        raise NotQuadratic("its players discount at different rates")
    if problem.from_zero or (problem.nash and problem.follower_costates):
        raise NotQuadratic("several leaders commit to paths over a follower who looks ahead")
    if problem.branches[0].equalities:
        raise NotQuadratic("the follower's reply has no closed form")
    try:
        return _expand(problem, {})
    except NotQuadratic:
        eliminated = _static_optimum(problem)
        if not eliminated:
            raise
        return _expand(problem, eliminated)


def require_no_limits(model: Model) -> None:
    """Raises `NotQuadratic` for a bound, a constraint or identical players."""
    if model.order.counted:
        raise NotQuadratic(f"{model.order.counted[0].name} stands for identical players")
    if model.bounds:
        raise NotQuadratic(f"it has the bound {model.bounds[0].name}")
    if model.constraints:
        raise NotQuadratic(f"it has the constraint {model.constraints[0].name}")


def _static_optimum(problem: ReducedProblem) -> dict[sp.Symbol, sp.Expr]:
    """A lone agent's best values for the controls that do not enter the dynamics."""
    if len(problem.agents) > 1:
        return {}
    agent = problem.agents[0]
    reply = problem.branches[0].reply
    rates = sp.Tuple(*problem.rates.values()).xreplace(reply)
    static = [u for u in agent.controls if not rates.has(u)]
    if len(static) == len(agent.controls):
        return {}
    loss = agent.loss.xreplace(reply)
    slopes = {u: loss.diff(u) for u in static}
    if any(slope.diff(u).has(*static) for slope in slopes.values() for u in static):
        return {}
    return {u: lowest_terms(e) for u, e in (closed_form(slopes) or {}).items()}


def lowest_terms(expression: sp.Expr) -> sp.Expr:
    """Lowest terms, for an expression small enough that this is quick."""
    tame = all(e.exp.is_Integer and abs(e.exp) <= 4 for e in expression.atoms(sp.Pow))
    return sp.factor(expression) if tame and sp.count_ops(expression) < 600 else expression


def _expand(problem: ReducedProblem, eliminated: dict[sp.Symbol, sp.Expr]) -> Quadratic:
    reply = problem.branches[0].reply
    own = [[u for u in d.controls if u not in eliminated] for d in problem.agents]
    controls = tuple(u for group in own for u in group)
    variables = problem.states + controls

    def reduced(expression: sp.Expr) -> sp.Expr:
        terms = sp.Add.make_args(expression.xreplace(reply))
        static = sp.Add(*(term for term in terms if term.has(*eliminated)))
        others = (term for term in terms if not term.has(*eliminated))
        return sp.Add(lowest_terms(static.xreplace(eliminated)), *others)

    rates = [
        expansion(reduced(e), variables, f"the rate of {x}", 1) for x, e in problem.rates.items()
    ]
    losses = [
        expansion(reduced(p.loss), variables, f"the objective of {p.name}", 2)
        for p in problem.model.players
    ]
    aims = [expansion(reduced(d.loss), variables, d.name, 2) for d in problem.agents]
    hessians = (
        sp.hessian(problem.agents[0].loss.xreplace(reply), [*eliminated])
        if eliminated
        else sp.Matrix()
    )
    curvatures = [hessians[:k, :k].det() for k in range(1, hessians.rows + 1)]
    if problem.response is not None:
        follower = problem.response.curvature.xreplace(reply)
        if follower.has(*variables, *eliminated):
            raise NotQuadratic("the follower's objective is not quadratic")
    return Quadratic(
        problem=problem,
        controls=controls,
        owners=tuple(tuple(controls.index(u) for u in group) for group in own),
        rates=tuple(rates),
        aims=tuple(aims),
        losses=tuple(losses),
        substituted={
            u: lowest_terms(e.xreplace(eliminated)) if eliminated else e for u, e in reply.items()
        }
        | eliminated,
        curvatures=tuple(curvatures),
        poles={u: _poles(e, variables) for u, e in eliminated.items()},
    )


def _poles(expression: sp.Expr, variables: Sequence[sp.Symbol]) -> tuple[sp.Expr, ...]:
    powers = expression.atoms(sp.Pow)
    return tuple(e.base for e in powers if e.exp.is_negative and e.base.has(*variables))


@lru_cache(maxsize=256)
def expansion(
    expression: sp.Expr, variables: tuple[sp.Symbol, ...], what: str, degree: int
) -> Expansion:
    """Raises `NotQuadratic` if the degree is higher."""
    gradient = tuple(partial(expression, x) for x in variables)
    flat = (sp.S.Zero,) * len(variables)
    hessian = tuple(
        flat if slope.is_Number else tuple(partial(slope, x) for x in variables)
        for slope in gradient
    )
    constant = gradient if degree == 1 else [e for row in hessian for e in row]
    kinks = expression.atoms(sp.Piecewise, sp.Abs, sp.Max, sp.Min, sp.sign, sp.Heaviside)
    unknowns = set(variables)
    if any(e.free_symbols & unknowns for e in (*constant, *kinks)):
        raise NotQuadratic(f"{what} is not {'linear' if degree == 1 else 'quadratic'}")
    return Expansion(expression, gradient, hessian)

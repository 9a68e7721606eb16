"""The follower's best response, derived from its loss.

The follower minimises its Hamiltonian H = L + p·f at each instant. It has a costate p only for
the states that it both moves and minds; with none it is static, and H is its running loss.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import product

import sympy as sp

from game.errors import InputError
from game.model.components import Player
from game.model.equations import Bound, Model
from game.model.expressions import TIME
from game.model.order import costate
from game.reformulation.relaxation import at_its_level

MAX_BRANCHES = 27
_LARGEST_SYMBOLIC_SYSTEM = 4  # coupled equations; larger ones stay as constraints


@dataclass(frozen=True)
class Branch:
    """The response while exactly the bounds in `binding` hold the follower back.

    `reply` gives the controls in closed form; where there is none, `equalities` define them.
    `prices` are the multipliers of the binding bounds, and `loose` are the other bounds.
    """

    binding: tuple[Bound, ...] = ()
    prices: tuple[sp.Expr, ...] = ()
    loose: tuple[Bound, ...] = ()
    reply: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    equalities: tuple[sp.Expr, ...] = ()

    @property
    def region(self) -> tuple[sp.Expr, ...]:
        """The branch applies where none of these is negative."""
        return (*(bound.slack.xreplace(self.reply) for bound in self.loose), *self.prices)


@dataclass(frozen=True)
class Response:
    """The followers' optimality conditions. The first branch is the interior one."""

    players: tuple[Player, ...]
    conditions: dict[sp.Symbol, sp.Expr]  # ∂H/∂u for each control
    curvature: sp.Matrix  # ∂²H/∂u², which must be positive definite
    branches: tuple[Branch, ...]
    costate_rates: dict[sp.Symbol, sp.Expr]
    costate_ends: dict[sp.Symbol, sp.Expr]  # p(T), where the state is free at a finite horizon
    known_costates: dict[sp.Symbol, sp.Expr]  # those that the leader cannot influence
    known_rates: tuple[sp.Expr, ...]  # must be positive, or the follower's objective is unbounded
    constant_curvature: bool

    @cached_property
    def curvature_entries(self) -> tuple[sp.Expr, ...]:
        return tuple(self.curvature)

    @cached_property
    def minors(self) -> tuple[sp.Expr, ...]:
        """The second-order condition holds while all of these are positive."""
        sizes = range(1, self.curvature.rows + 1)
        return tuple(self.curvature[:k, :k].det(method="berkowitz") for k in sizes)


def strategic_states(
    model: Model, player: Player, also: Iterable[sp.Symbol] = ()
) -> tuple[sp.Symbol, ...]:
    """The states that the player's controls reach, and that reach its objective or `also`."""
    if player.myopic:
        return ()
    sources = {state.symbol: state.rate.free_symbols for state in model.states}
    moved = set(player.controls)
    relevant = player.loss.free_symbols | player.terminal.free_symbols
    relevant |= {state.symbol for state in model.states if state.final is not None}
    relevant = relevant.union(
        also, *(limit.slack.free_symbols for limit in model.limits_of(player))
    )
    craved = [u for u in player.controls if _insatiable(model, player, u)]
    relevant |= {x for x, source in sources.items() if source & set(craved)}
    for _ in model.states:
        moved |= {x for x, source in sources.items() if source & moved}
        relevant = relevant.union(*(source for x, source in sources.items() if x in relevant))
    return tuple(x for x in model.state_symbols if x in moved and x in relevant)


def commitment_matters(model: Model) -> bool:
    """Whether committing to a path differs from playing a rule.

    It does not for one agent, or for a leader whose followers neither move nor mind a state.
    """
    order = model.order
    if order.first_mover is None:
        return True
    return any(model.reached_by(agent.controls) for agent in order.followers)


def reacts_to_rules(model: Model) -> bool:
    """Whether an agent's best play depends on how the others' rules answer to the states."""
    return model.order.feedback and commitment_matters(model)


def commits_to_paths(model: Model) -> bool:
    """Whether the equilibrium rests on commitment, so that no rules describe it."""
    return not model.order.feedback and commitment_matters(model)


def _insatiable(model: Model, player: Player, u: sp.Symbol) -> bool:
    """Whether more of a control is always better, so that only a stock holds it back."""
    slope = sp.powsimp(sp.factor_terms(player.loss.diff(u)))
    factors = [factor for factor in sp.Mul.make_args(slope) if factor.has(u)]
    no_zero = [isinstance(f, sp.exp) or (f.is_Pow and not f.exp.is_positive) for f in factors]
    return bool(factors) and all(no_zero) and not any(b.upper for b in model.bounds_on((u,)))


@lru_cache(maxsize=64)
def best_response(model: Model) -> Response:
    """The reply of everyone but the leader; several followers play Nash among themselves."""
    followers = tuple(player for agent in model.order.followers for player in model.members(agent))
    conditions: dict[sp.Symbol, sp.Expr] = {}
    rates = {}
    ends = {}
    blocks = []
    priced = {}
    for player in followers:
        watched = strategic_states(model, player)
        states = [state for state in model.states if state.symbol in watched]
        _check_bounds(model, player, bool(states))
        prices = [costate(player.name, state.symbol) for state in states]
        hamiltonian = player.loss + sum(p * s.rate for p, s in zip(prices, states, strict=True))
        own = {u: at_its_level(u, hamiltonian.diff(u)) for u in player.controls}
        conditions |= own
        blocks.append(sp.Matrix(list(own.values())).jacobian(player.controls))
        _check_curvature(player, blocks[-1])
        for p, state in zip(prices, states, strict=True):
            rates[p] = model.discount_of(player) * p - hamiltonian.diff(state.symbol)
            priced[p] = state
            if state.final is None:
                ends[p] = player.sign * player.terminal.diff(state.symbol)
    branches = _branches(model, conditions)
    known = {}
    known_rates = []
    if model.horizon is None:
        for p, state in priced.items():
            fixed = _uncontrollable(model, branches, p, rates[p], state.symbol, state.rate)
            if fixed is not None:
                known[p] = fixed[0]
                known_rates.append(fixed[1])
    if known:
        conditions = {u: e.xreplace(known) for u, e in conditions.items()}
        rates = {p: e.xreplace(known) for p, e in rates.items() if p not in known}
        branches = _branches(model, conditions)
    curvature = sp.diag(*blocks).xreplace(known)
    constant = curvature.free_symbols <= set(model.coefficients)
    return Response(
        followers, conditions, curvature, branches, rates, ends, known, tuple(known_rates), constant
    )


def _check_bounds(model: Model, player: Player, looks_ahead: bool) -> None:
    for constraint in player.constraints:
        raise InputError(
            f"players.{player.name}.constraints: a follower's constraint must be a bound on one "
            f"of its controls, and {constraint.name} is not. Put that control alone on one side, "
            "or solve the game as open-loop-nash."
        )
    barred = {*player.controls, *(model.state_symbols if looks_ahead else ())}
    for bound in model.bounds_on(player.controls):
        if bound.end.free_symbols & barred:
            raise InputError(
                f"bounds.{bound.variable}: the bound {bound.name} of the follower {player.name} "
                "depends on what it steers, which is not supported. Make it the leader, or "
                "drop the bound."
            )


def _check_curvature(player: Player, curvature: sp.Matrix) -> None:
    for control, hessian in zip(player.controls, curvature.diagonal(), strict=True):
        if hessian.is_nonpositive:
            raise not_convex(player, control.name)


def not_convex(player: Player, controls: str) -> InputError:
    """The error for a follower whose second-order condition fails."""
    shape = "convex" if player.sign > 0 else "concave"
    return InputError(
        f"{player.key} is not strictly {shape} in {controls}, so the follower has no single best "
        "response. Check its sign and weights, or add a quadratic cost."
    )


def _branches(model: Model, conditions: dict[sp.Symbol, sp.Expr]) -> tuple[Branch, ...]:
    controls = tuple(conditions)
    options = [[None, *model.bounds_on((u,))] for u in controls]
    if sp.prod(len(choices) for choices in options) > MAX_BRANCHES:
        raise InputError(
            f"The followers' bounds give their reply over {MAX_BRANCHES} branches. "
            "Keep only the bounds that can bind."
        )
    cases = []
    for choice in product(*options):
        binding = tuple(bound for bound in choice if bound is not None)
        held = {bound.variable: bound.end for bound in binding}
        free = {u: e.xreplace(held) for u, e in conditions.items() if u not in held}
        prices = tuple((-1 if b.upper else 1) * conditions[b.variable] for b in binding)
        if not any(e.xreplace(held).has(sp.zoo, sp.nan) for e in conditions.values()):
            cases.append((binding, held, free, prices, closed_form(free)))
    explicit = all(case[-1] is not None for case in cases)
    branches = []
    for binding, held, free, prices, solved in cases:
        reply = held | solved if explicit and solved is not None else {}
        equalities = () if explicit else (*free.values(), *(u - end for u, end in held.items()))
        prices = tuple(price.xreplace(reply) for price in prices)
        branches.append(Branch(binding, prices, model.bounds_on(tuple(free)), reply, equalities))
    return tuple(branches)


def closed_form(conditions: dict[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr] | None:
    """Solve ∂H/∂u = 0 where it is linear, or where each control can be unwrapped alone.

    Unlike `sympy.solve`, this always ends, and it never picks among several roots.
    """
    controls = list(conditions)
    if all(not e.has(*(set(controls) - {u})) for u, e in conditions.items()):
        solved = {u: _unwrap(e, sp.S.Zero, u) for u, e in conditions.items()}
        return None if None in solved.values() else solved
    equations = sp.Matrix(list(conditions.values()))
    slopes = equations.jacobian(controls)
    if slopes.has(*controls) or len(controls) > _LARGEST_SYMBOLIC_SYSTEM:
        return None
    constant = equations.xreplace(dict.fromkeys(controls, sp.S.Zero))
    roots = -slopes.adjugate(method="berkowitz") * constant / slopes.det(method="berkowitz")
    return None if roots.has(sp.zoo, sp.nan) else dict(zip(controls, roots, strict=True))


def _unwrap(left: sp.Expr, right: sp.Expr, u: sp.Symbol) -> sp.Expr | None:
    """Solve left(u) = right by undoing one one-to-one operation at a time."""
    slope = left.diff(u)
    if slope != 0 and not slope.has(u) and not left.has(sp.Piecewise):
        terms = sp.Add.make_args(sp.expand_mul(right - left.xreplace({u: sp.S.Zero})))
        root = sp.Add(*(term / slope for term in terms))
        return None if root.has(sp.zoo, sp.nan) else root
    left = sp.powsimp(left)
    if left.is_Add or left.is_Mul:
        outside, inside = left.as_independent(u, as_Add=left.is_Add)
        if inside == left or not inside.has(u):
            return None
        return _unwrap(inside, right - outside if left.is_Add else right / outside, u)
    if right == 0 and not isinstance(left, sp.log):
        return None
    if isinstance(left, sp.exp):
        return _unwrap(left.args[0], sp.log(right), u)
    if isinstance(left, sp.log):
        return _unwrap(left.args[0], sp.exp(right), u)
    if left.is_Pow and (1 / left.exp).is_even:  # squaring would hide a wrong sign
        return None
    if left.is_Pow and not left.exp.has(u) and (left.exp == -1 or not left.exp.is_Integer):
        return _unwrap(left.base, right ** (1 / left.exp), u)
    return None


def _uncontrollable(
    model: Model,
    branches: Sequence[Branch],
    p: sp.Symbol,
    p_rate: sp.Expr,
    x: sp.Symbol,
    x_rate: sp.Expr,
) -> tuple[sp.Expr, sp.Expr] | None:
    """The costate as a function of its state, if no policy of the leader's can change that.

    If y = p or y = p·x obeys y' = a·y + b whatever anyone does, the follower's transversality
    condition fixes y = -b/a, and the leader may not choose p(0) (Xie 1997). Also gives a.
    """
    y = sp.Dummy("y", real=True)
    constants = set(model.coefficients) - {TIME} - model.following
    for weight, rate in ((sp.S.One, p_rate), (x, p_rate * x + p * x_rate)):
        if sp.count_ops(rate) > 200 or any(
            e.exp.is_Integer and abs(e.exp) > 4 for e in rate.atoms(sp.Pow)
        ):
            continue
        motions = {sp.expand(rate.xreplace(b.reply).xreplace({p: y / weight})) for b in branches}
        motion = motions.pop()
        slope = motion.diff(y)
        if (
            not motions
            and motion.free_symbols <= constants | {y}
            and slope != 0
            and not slope.has(y)
            and motion.xreplace({y: sp.S.Zero}) != 0  # else a budget fixes y, and not at 0
        ):
            return -motion.xreplace({y: sp.S.Zero}) / (slope * weight), slope
    return None

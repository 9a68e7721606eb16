"""The followers' best responses, derived from their losses.

The follower minimises its Hamiltonian H = L + p·f at each instant. It has a costate p only for
the states that it both moves and minds; with none it is static, and H is its running loss.

With three tiers or more, the last tier's reply is put into the game, and its costates become stocks
of the tier before it, and so on (Başar and Olsder 1999, section 7.2). A costate p that is free at
time 0 has a price of 0 then. If it must end at p = e(z), its price λ adds -λ·∂e/∂z to the final
price of each other stock z.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import product

import sympy as sp

from game.algebra.derivatives import partial
from game.algebra.equations import Solved, solutions
from game.algebra.fractions import TooLong, reduced
from game.errors import InputError
from game.model.components import Player
from game.model.copies import in_step
from game.model.equations import Bound, Model
from game.model.expressions import TIME
from game.model.order import Agent, costate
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
    """One tier's optimality conditions. The first branch is the interior one.

    The costates are those of all `later` tiers too, whose bounds are taken to stay slack.
    """

    agents: tuple[Agent, ...]
    conditions: dict[sp.Symbol, sp.Expr]  # ∂H/∂u for each control
    curvature: sp.Matrix  # ∂²H/∂u², which must be positive definite
    branches: tuple[Branch, ...]
    costate_rates: dict[sp.Symbol, sp.Expr]
    costate_ends: dict[sp.Symbol, sp.Expr]  # p(T), where the state is free at a finite horizon
    known_costates: dict[sp.Symbol, sp.Expr]  # those that the leader cannot influence
    known_rates: tuple[sp.Expr, ...]  # must be positive, or the follower's objective is unbounded
    constant_curvature: bool
    from_zero: tuple[sp.Symbol, ...] = ()  # the costates that start at 0
    later: "Response | None" = None

    @property
    def later_replies(self) -> Solved:
        """The controls of the later tiers, given those of this one."""
        return {} if self.later is None else self.later.branches[0].reply

    @property
    def tiers(self) -> tuple["Response", ...]:
        """This tier's, and then each later one's."""
        return (self, *(self.later.tiers if self.later else ()))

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
    sources = {state.symbol: state.rate.free_symbols for state in model.states}
    return _strategic(model, player, player.controls, sources, {*player.loss.free_symbols, *also})


def _strategic(
    model: Model,
    player: Player,
    controls: tuple[sp.Symbol, ...],
    sources: Mapping[sp.Symbol, set[sp.Symbol]],
    minded: set[sp.Symbol],
) -> tuple[sp.Symbol, ...]:
    """The same for any stocks, each of which is driven by its `sources`."""
    if player.myopic:
        return ()
    moved = set(controls)
    relevant = minded | player.terminal.free_symbols
    relevant |= {state.symbol for state in model.states if state.final is not None}
    relevant = relevant.union(*(limit.slack.free_symbols for limit in model.limits_of(player)))
    craved = [u for u in controls if _insatiable(model, player, u)]
    relevant |= {x for x, source in sources.items() if source & set(craved)}
    for _ in sources:
        moved |= {x for x, source in sources.items() if source & moved}
        relevant = relevant.union(*(source for x, source in sources.items() if x in relevant))
    return tuple(x for x in sources if x in moved and x in relevant)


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


@lru_cache(maxsize=64)
def plays_as_nash(model: Model) -> bool:
    """Whether a follower has a linear control, and no leader can change any follower's reply.

    Leading is then worth nothing, and the equilibrium is Nash's, in which such controls are solved.
    """
    if len(model.order.tiers) != 2 or model.order.feedback or model.order.counted:
        return False
    if not any(model.bounds_on(agent.controls) for agent in model.order.followers):
        return False  # a linear control needs them
    rates = {state.symbol: state.rate for state in model.states}
    sources = {x: rate.free_symbols for x, rate in rates.items()}
    linear = False
    for agent in model.order.followers:
        (player,) = model.members(agent)
        stocks = strategic_states(model, player)
        hamiltonian = player.loss + sum(costate(agent.name, x) * rates[x] for x in stocks)
        linear |= any(hamiltonian.diff(u, 2) == 0 for u in agent.controls)
        conditions = [hamiltonian.diff(z) for z in (*agent.controls, *stocks)]
        conditions += [player.terminal.diff(x) for x in stocks]
        conditions += [limit.slack for limit in model.limits_of(player)]
        conditions += [s.symbol for s in model.states if s.symbol in stocks and s.final is not None]
        sources |= dict.fromkeys(agent.controls, sp.Tuple(*conditions).free_symbols)
    moved = {u for agent in model.order.tiers[0] for u in agent.controls}
    for _ in sources:
        moved |= {z for z, source in sources.items() if source & moved}
    return linear and moved.isdisjoint(u for agent in model.order.followers for u in agent.controls)


def _insatiable(model: Model, player: Player, u: sp.Symbol) -> bool:
    """Whether more of a control is always better, so that only a stock holds it back."""
    slope = sp.powsimp(sp.factor_terms(partial(player.loss, u)))
    factors = [factor for factor in sp.Mul.make_args(slope) if factor.has(u)]
    no_zero = [isinstance(f, sp.exp) or (f.is_Pow and not f.exp.is_positive) for f in factors]
    return bool(factors) and all(no_zero) and not any(b.upper for b in model.bounds_on((u,)))


@lru_cache(maxsize=64)
def best_response(model: Model) -> Response:
    """The reply of all but the first tier. Those in one tier play Nash among themselves."""
    response = None
    for tier in reversed(model.order.tiers[1:]):
        response = _Tier(model, tier, response).response()
    assert response is not None
    if len(model.order.tiers[0]) > 1:
        _require_formulas(response, "several leaders")
    return response


class _Tier:
    """The game that one tier faces: the `later` tiers' replies are in its stocks and its losses."""

    def __init__(self, model: Model, agents: tuple[Agent, ...], later: Response | None) -> None:
        self.model = model
        self.agents = agents
        self.later = later
        self.alike = in_step(u for agent in agents for u in agent.controls)
        self.rates = {state.symbol: state.rate for state in model.unilateral.states}
        self.ends: Solved = {}
        self.free: list[sp.Symbol] = []  # the stocks that are free at time 0
        if later is not None:
            _require_formulas(later, "three tiers or more")
            self.rates = {x: self.replied(e) for x, e in (self.rates | later.costate_rates).items()}
            self.ends = {} if model.horizon is None else later.costate_ends
            self.free = [p for p in later.costate_rates if p not in later.from_zero]

    def replied(self, expression: sp.Expr) -> sp.Expr:
        """With the later tiers' replies put in."""
        if self.later is None:
            return expression
        reply = self.later.branches[0].reply
        return expression.xreplace(in_step(reply)).xreplace(reply)

    def short(self, expression: sp.Expr) -> sp.Expr:
        """In lowest terms, if replies are nested in it: they would multiply its length."""
        with suppress(TooLong):
            return expression if self.later is None else reduced(expression)
        return expression

    def priced(self, agent: Agent, player: Player) -> dict[sp.Symbol, sp.Symbol]:
        """The agent's costate for each stock that it both moves and minds."""
        sources = {
            x: rate.free_symbols | self.ends.get(x, sp.S.Zero).free_symbols
            for x, rate in self.rates.items()
        }
        minded = self.replied(player.loss).free_symbols
        stocks = _strategic(self.model, player, agent.controls, sources, minded)
        return {x: costate(agent.name, x) for x in stocks}

    def response(self) -> Response:
        model = self.model
        later = self.later
        final = [state.symbol for state in model.states if state.final is not None]
        conditions: Solved = {}
        rates: Solved = {}
        ends: Solved = {}
        blocks = []
        stocks = {}
        for agent in self.agents:
            (player,) = model.unilateral.members(agent)
            prices = self.priced(agent, player)
            _check_bounds(model, agent, bool(prices))
            flows = (p * self.rates[x] for x, p in prices.items())
            hamiltonian = self.replied(player.loss) + sum(flows)
            own = {u: self.short(at_its_level(u, partial(hamiltonian, u))) for u in agent.controls}
            conditions |= {u: slope.xreplace(self.alike) for u, slope in own.items()}
            blocks.append(sp.Matrix(list(own.values())).jacobian(agent.controls))
            _check_curvature(model, player, agent, blocks[-1])
            kept = (p * self.ends[x] for x, p in prices.items() if x in self.ends)
            terminal = player.sign * player.terminal - sum(kept)
            for x, p in prices.items():
                stocks[p] = x
                rate = model.discount_of(player) * p - partial(hamiltonian, x)
                rates[p] = rate.xreplace(self.alike)
                if x not in (*final, *self.ends):
                    ends[p] = terminal.diff(x)
        branches = self.branches(conditions)
        known, known_rates = self.uncontrollable(branches, rates, stocks)
        if known:
            conditions = {u: e.xreplace(known) for u, e in conditions.items()}
            rates = {p: e.xreplace(known) for p, e in rates.items() if p not in known}
            branches = self.branches(conditions)
        curvature = sp.diag(*blocks).xreplace(known).xreplace(in_step(model.controls))
        from_zero = tuple(p for p in rates if stocks[p] in self.free)
        if later is not None:
            curvature = sp.diag(curvature, later.curvature)
            rates = {p: self.rates[p].xreplace(self.alike) for p in later.costate_rates} | rates
        return Response(
            agents=self.agents,
            conditions=conditions,
            curvature=curvature,
            branches=branches,
            costate_rates=rates,
            costate_ends=self.ends | ends,
            known_costates=(later.known_costates if later else {}) | known,
            known_rates=(*(later.known_rates if later else ()), *known_rates),
            constant_curvature=curvature.free_symbols <= set(model.coefficients),
            from_zero=(*(later.from_zero if later else ()), *from_zero),
            later=later,
        )

    def branches(self, conditions: Solved) -> tuple[Branch, ...]:
        """Each with the later tiers' replies to it."""
        own = _branches(self.model, conditions)
        if self.later is None:
            return own
        replies = {v: e.xreplace(self.alike) for v, e in self.later.branches[0].reply.items()}
        found = []
        for branch in own:
            if branch.reply:
                reply = branch.reply | {v: e.xreplace(branch.reply) for v, e in replies.items()}
                found.append(replace(branch, reply={u: self.short(e) for u, e in reply.items()}))
            else:
                ties = (v - reply for v, reply in replies.items())
                found.append(replace(branch, equalities=(*branch.equalities, *ties)))
        return tuple(found)

    def uncontrollable(
        self, branches: Sequence[Branch], rates: Solved, stocks: Mapping[sp.Symbol, sp.Symbol]
    ) -> tuple[Solved, list[sp.Expr]]:
        """The costates that no leader can influence, and the rate at which each would diverge."""
        known = {}
        known_rates = []
        for p, x in stocks.items() if self.model.horizon is None else ():
            if x not in self.free:
                rate = self.rates[x].xreplace(self.alike)
                if fixed := _uncontrollable(self.model, branches, p, rates[p], x, rate):
                    known[p] = fixed[0]
                    known_rates.append(fixed[1])
        return known, known_rates


def _require_formulas(response: Response, case: str) -> None:
    if response.branches[0].equalities:
        names = " and ".join(agent.name for agent in response.agents)
        raise InputError(
            f"With {case}, open-loop play needs a formula for the reply of {names}, and none was "
            "found. Simplify that objective, or use one leader and one tier of followers."
        )


def _check_bounds(model: Model, agent: Agent, looks_ahead: bool) -> None:
    (player,) = model.members(agent)
    for constraint in player.constraints:
        raise InputError(
            f"players.{player.name}.constraints: a follower's constraint must be a bound on one "
            f"of its controls, and {constraint.name} is not. Put that control alone on one side, "
            "or solve the game as open-loop-nash."
        )
    steered = [u for other in (agent, *model.order.after(agent)) for u in other.controls]
    barred = {*steered, *(model.state_symbols if looks_ahead else ())}
    for bound in model.bounds_on(agent.controls):
        if bound.end.free_symbols & barred:
            raise InputError(
                f"bounds.{bound.variable}: the bound {bound.name} of the follower {player.name} "
                "depends on what it steers, which is not supported. Make it the leader, or "
                "drop the bound."
            )


def _check_curvature(model: Model, player: Player, agent: Agent, curvature: sp.Matrix) -> None:
    for control, hessian in zip(agent.controls, curvature.diagonal(), strict=True):
        if hessian == 0 and len(model.bounds_on((control,))) == 2:
            raise InputError(
                f"{player.key} is linear in {control}, so its reply jumps between the bounds, at "
                "times that the leader can move. Such a reply is not solved. Add a small quadratic "
                f"cost of {control}, or use the concept open-loop-nash."
            )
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
            solved = closed_form(free)
            if solved is None and not model.order.plain:
                solved = _only_solution(free)
            cases.append((binding, held, free, prices, solved))
    explicit = all(case[-1] is not None for case in cases)
    branches = []
    for binding, held, free, prices, solved in cases:
        reply = held | solved if explicit and solved is not None else {}
        equalities = () if explicit else (*free.values(), *(u - end for u, end in held.items()))
        prices = tuple(price.xreplace(reply) for price in prices)
        branches.append(Branch(binding, prices, model.bounds_on(tuple(free)), reply, equalities))
    return tuple(branches)


def _only_solution(conditions: Solved) -> Solved | None:
    """By factorising, which takes longer. A later tier's reply often brings in a fraction."""
    with suppress(TooLong):
        found = list(solutions(list(conditions.values()), list(conditions)))
        if len(found) == 1:
            return {u: found[0][u] for u in conditions}
    return None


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
    forms = [(sp.S.One, p_rate), (x, p_rate * x + p * x_rate)]
    # A tier in the middle would have to price p = y/x through x, and not as a stock of its own.
    for weight, rate in forms[: 1 if model.order.tiers[2:] else 2]:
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

"""A game with every variable's trend taken out, before any trend is known.

Each variable is written as x = exp(γt)·x̃ + d·t, with a growth rate γ and a drift d. Then every
formula has that form too, with a growth rate and a drift that are linear in those unknowns,
provided that no drift stands inside a product or a power. A term of a sum gains the factor
exp(fade·t), where `fade` is its growth rate less the sum's. So the game is homogeneous along any
trend at which every fade is 0, and becomes so in the long run if the others are negative.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from game.model.components import Constraint, Player
from game.model.copies import OTHERS, in_step
from game.model.equations import Bound, Model
from game.model.expressions import TIME, symbol

# A linear form: the coefficient of each unknown, and of `ONE`.
Form = dict[Hashable, sp.Expr]
ONE = "one"


@dataclass(frozen=True)
class Detrended:
    """exp(growth·t)·rest + drift·t."""

    growth: Form
    drift: Form
    rest: sp.Expr


@dataclass(frozen=True)
class Term:
    """A term of the sum `node`, with the controls in it and its constant `factor`."""

    fade: sp.Symbol
    node: Hashable
    controls: frozenset[sp.Symbol]
    factor: sp.Expr


def growth_of(name: object) -> sp.Symbol:
    """The growth rate of a variable, or of a player's running term or a limit by its name."""
    return symbol(f".growth.{name}".removesuffix(OTHERS))


def drift_of(name: object) -> sp.Symbol:
    """The drift of a variable."""
    return symbol(f".drift.{name}".removesuffix(OTHERS))


def payoff_growth(player: str) -> sp.Symbol:
    """The growth rate of what a player's choices add to its running term."""
    return growth_of(f"payoff {player}")


def _sum(*parts: tuple[sp.Expr | int, Form]) -> Form:
    total: Form = {}
    for weight, form in parts:
        total |= {key: total.get(key, 0) + weight * value for key, value in form.items()}
    return total


class Homogeneity:
    """The detrended game, in symbols for its unknown rates.

    Attributes:
        states, players, bounds: Those of the detrended game, as one of several identical players
            sees it. No choice affects the part of a loss that is left out.
        losses: Each player's whole running loss, as terms exp(growth·t)·rest.
        forms: What each of the new symbols stands for.
        required: The forms that must be 0.
        terms: Those of rates and losses, whose fades must be 0 or negative.
    """

    def __init__(self, model: Model, joint: bool) -> None:
        self.model = model
        self.alike = in_step(u for agent in model.order.counted for u in agent.controls)
        self.variables = {*model.variables, *self.alike}
        self.moving = {*self.variables, TIME}
        self.steered = {*model.controls, *self.alike, *model.reached_by(model.controls)}
        model = model.unilateral
        self.forms: dict[sp.Symbol, Form] = {
            rate(x): {rate(x): sp.S.One} for x in model.variables for rate in (growth_of, drift_of)
        }
        self.required: list[Form] = []
        self.terms: list[Term] = []
        self.losses: list[list[tuple[sp.Expr, sp.Expr]]] = []
        self._in_limit = False
        self.states = tuple(replace(s, rate=self._rate(s.symbol, s.rate)) for s in model.states)
        losses = [self._loss(player, joint) for player in model.players]
        self._in_limit = True
        self.bounds = tuple(map(self._bound, model.bounds))
        kept = {c: self._constraint(c) for c in model.constraints}
        self.players = tuple(
            p.with_loss(loss, constraints=[kept[c] for c in p.constraints])
            for p, loss in zip(model.players, losses, strict=True)
        )

    def _named(self, form: Form) -> sp.Expr:
        name = symbol(f".rate.{len(self.forms)}")
        self.forms[name] = form
        return name

    def _rate(self, x: sp.Symbol, rate: sp.Expr) -> sp.Expr:
        found = self._balanced(self._grouped(rate), self.forms[growth_of(x)])
        self.required.append(found.drift)
        return found.rest - growth_of(x) * x - drift_of(x)

    def _loss(self, player: Player, joint: bool) -> sp.Expr:
        node, own, pieces = payoff_growth("" if joint else player.name), [], []
        self.forms[payoff_growth(player.name)] = growth = {node: sp.S.One}
        for weight, inner in self._weighted(sp.S.One, player.loss):
            outer, found = self._level(weight), self._walk(inner)
            total = _sum((1, outer.growth), (1, found.growth))
            pieces.append((self._named(total), outer.rest * found.rest))
            pieces.append((self._named(outer.growth), outer.rest * self._named(found.drift) * TIME))
            if inner.has(*self.steered) and (joint or player.controls):
                own.append(
                    self._faded(weight * inner, total, growth, node) * outer.rest * found.rest
                )
        self.losses.append([(growth, rest.xreplace(self.alike)) for growth, rest in pieces])
        if not own:
            self.forms[payoff_growth(player.name)] = {}
        return sp.Add(*own)

    def _weighted(self, weight: sp.Expr, loss: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """The loss as terms, each a weight that nobody steers times the rest."""
        for term in sp.Add.make_args(loss):
            outer, inner = term.as_independent(*self.steered, as_Add=False)
            if not term.has(*self.steered):
                outer, inner = term.as_independent(*self.moving, as_Add=False)
            yield from (
                self._weighted(weight * outer, inner) if inner.is_Add else [(weight * outer, inner)]
            )

    def _bound(self, bound: Bound) -> Bound:
        x = bound.variable
        end = self._balanced(self._grouped(bound.end), self.forms[growth_of(x)])
        drift = self._named(_sum((1, end.drift), (-1, self.forms[drift_of(x)])))
        self.forms[growth_of(bound.name)] = self.forms[growth_of(x)]
        return Bound(x, end.rest + drift * TIME, bound.upper, bound.name)

    def _constraint(self, constraint: Constraint) -> Constraint:
        found = self._walk(constraint.slack)
        self.forms[growth_of(constraint.name)] = found.growth
        return Constraint(found.rest + self._named(found.drift) * TIME, constraint.name)

    def _grouped(self, expression: sp.Expr) -> list[sp.Expr]:
        """The terms of a sum, those with a control first, and the constant ones as one."""
        constant, rest = expression.as_independent(*self.moving, as_Add=True)
        terms = sorted(sp.Add.make_args(rest), key=lambda term: not term.has(*self.model.controls))
        return [term for term in (*terms, constant) if term != 0]

    def _faded(self, term: sp.Expr, growth: Form, against: Form, node: Hashable) -> sp.Expr:
        fade = self._named(_sum((1, growth), (-1, against)))
        factor = term.as_independent(*self.moving, as_Add=False)[0]
        if not self._in_limit:
            controls = frozenset(term.xreplace(self.alike).free_symbols & set(self.model.controls))
            self.terms.append(Term(fade, node, controls, factor))
        return sp.exp(fade * TIME)

    def _balanced(self, terms: Iterable[sp.Expr], growth: Form | None = None) -> Detrended:
        """Terms measured against a growth rate: by default an unknown one of their own."""
        found, node = [(term, self._walk(term)) for term in terms], len(self.forms)
        if growth is None:
            growth = found[0][1].growth if self._in_limit else {node: sp.S.One}
        rests = [self._faded(term, one.growth, growth, node) * one.rest for term, one in found]
        return Detrended(growth, _sum(*((1, one.drift) for _, one in found)), sp.Add(*rests))

    def _level(self, expression: sp.Expr) -> Detrended:
        """An expression that may grow, but not drift."""
        found = self._walk(expression)
        self.required.append(found.drift)
        return found

    def _walk(self, node: sp.Expr) -> Detrended:
        if not node.free_symbols & self.moving:
            return Detrended({}, {}, node)
        if node == TIME:
            return Detrended({}, {ONE: sp.S.One}, sp.S.Zero)
        if node.is_Symbol:
            return Detrended(self.forms[growth_of(node)], self.forms[drift_of(node)], node)
        if node.is_Add:
            return self._balanced(self._grouped(node))
        factor, inner = node.as_independent(*self.moving, as_Add=False)
        if factor != 1 and not factor.has(*self.model.following):
            found = self._walk(inner)
            return Detrended(found.growth, _sum((factor, found.drift)), factor * found.rest)
        if node.is_Mul:
            parts = list(map(self._level, node.args))
            return Detrended(
                _sum(*((1, p.growth) for p in parts)), {}, sp.Mul(*(p.rest for p in parts))
            )
        return self._function(node)

    def _function(self, node: sp.Expr) -> Detrended:
        (base, power), changing = node.as_base_exp(), self.moving | self.model.following
        if power != 1 and not base.free_symbols & changing:
            found = self._balanced([power], {})
            return Detrended(_sum((sp.log(base), found.drift)), {}, base**found.rest)
        if not node.has(*self.variables):  # of time alone: it must settle
            return Detrended({}, {}, node)
        if power != 1 and not power.free_symbols & changing:
            found = self._level(base)
            return Detrended(_sum((power, found.growth)), {}, found.rest**power)
        if isinstance(node, sp.log):
            found = self._level(node.args[0])
            return Detrended({}, found.growth, sp.log(found.rest))
        if isinstance(node, sp.Piecewise):
            for x in node.free_symbols & self.variables:
                self.required += [self.forms[growth_of(x)], self.forms[drift_of(x)]]
            return Detrended({}, {}, node)
        arguments = [self._balanced([argument], {}) for argument in node.args]
        self.required += [argument.drift for argument in arguments]
        return Detrended({}, {}, node.func(*(argument.rest for argument in arguments)))


@lru_cache(maxsize=64)
def homogeneity(model: Model, joint: bool) -> Homogeneity:
    """Found once for a game's equations. Under a `joint` objective all losses grow alike."""
    return Homogeneity(model, joint)

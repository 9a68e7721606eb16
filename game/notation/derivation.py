"""A game's derivation, written out: losses, best response, optimality conditions, closed form."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy as sp

from game.algebra.compact import length
from game.algebra.derivatives import partial
from game.algebra.equations import Solved
from game.algebra.fractions import TooLong
from game.derivation.best_response import commits_to_paths
from game.derivation.conditions import Conditions, Regime, optimality_conditions
from game.derivation.feedback.leaders_problem import first_value
from game.derivation.feedback.stage_game import solve_stage
from game.derivation.linear_quadratic import lowest_terms
from game.derivation.reduced_problem import ReducedProblem, reduce_game, total_derivative
from game.model.copies import others
from game.model.equations import Model
from game.model.expressions import TIME, symbol
from game.model.game import Game
from game.model.printing import Notation
from game.model.schedule import StepTable
from game.notation.closed_form import (
    coefficient_sections,
    condition_sections,
    hjb_section,
    motion_sections,
    name_derivatives,
    reply_sections,
    sign_section,
)
from game.notation.formulas import as_text
from game.notation.layout import (
    ZERO,
    Line,
    Names,
    Section,
    at_time,
    dotted,
    latex_page,
    tagged,
    text_page,
)
from game.notation.regimes import coupling_section, regime_sections
from game.notation.results import Results
from game.notation.solution import scalar_formulas, scalar_section
from game.reformulation.undetermined import Undetermined

_READABLE = 100  # symbols in the solution of a stage game


@dataclass(frozen=True, eq=False)
class Page:
    """The derivation of a game whose `model` has its order of play."""

    game: Game
    model: Model
    undetermined: Undetermined
    constants: Mapping[str, float]

    @property
    def by_rules(self) -> bool:
        """Whether it rests on value functions, and not on the maximum principle."""
        return self.model.order.feedback or self.model.random

    @cached_property
    def scalar(self) -> Solved | None:
        """A long linear-quadratic problem of one state reads better in letters of its own."""
        if self.constants:
            return None
        with suppress(TooLong):
            stages = solve_stage(self.model).solutions
            if (
                sum(length(e) for stage in stages for e in stage.controls.values()) <= _READABLE
                and stages
            ):
                return None
        return scalar_formulas(self.game, self.model)

    def written(self, results: Results | None, reason: str | None, latex: bool) -> str:
        """With its closed form, or the `reason` why it has none."""
        model = self.model
        notation = Notation(self.game, _costate_names(self.game, model))
        name_derivatives(results.closed.matched.model if results else model, notation)
        sections = list(_statement(self.game, notation, as_losses=not self.by_rules))
        sections += regime_sections(self.game, notation)
        sections += _roles(self.game, model, self.constants, notation)
        if self.undetermined.held:
            sections.append(Section("Controls that are not determined", self.undetermined.warning))
        if self.by_rules:
            values = results.closed.numbers if results else self.game.values(self.constants)
            stage = results.closed.matched.stage if results else None
            sections.append(hjb_section(model))
            if model.regimes:
                sections.append(coupling_section(model, notation))
            sections += reply_sections(model, stage, values, notation)
        else:
            problem = reduce_game(model)
            conditions = optimality_conditions(problem)
            notation.own |= _multiplier_names(conditions)
            sections += [*_response(problem, notation), *_conditions(conditions, notation)]
        sections += self._closed_form(results, reason, notation)
        title = f"{self.game.name}: {model.order.concept}"
        return (latex_page if latex else text_page)(title, sections, notation)

    def _closed_form(
        self, results: Results | None, reason: str | None, notation: Notation
    ) -> Iterator[Section]:
        if (scalar := self.scalar) is not None:
            yield scalar_section(self.game, self.model, scalar, notation, reason)
        elif results is None:
            yield Section("Closed-form solution", f"None is derived for this game: {reason}.")
        else:
            yield from _result_sections(results, notation)

    def as_text(self, data: Any) -> Any:
        """Nested data, with each formula in the syntax of game files."""
        if isinstance(data, sp.Basic):
            notation = Notation(self.game)
            notation.short = {}
            return as_text(data, notation)
        if isinstance(data, dict):
            return {key: self.as_text(value) for key, value in data.items()}
        return list(map(self.as_text, data)) if isinstance(data, list) else data


def _result_sections(results: Results, notation: Notation) -> Iterator[Section]:
    closed = results.closed
    notation.own |= results.names
    yield from coefficient_sections(closed, notation, results.undetermined.players)
    regimes = closed.matched.model.regimes
    for own in (results, *results.others):
        for section in _regime_sections(own, notation):
            where = f", in the regime {regimes[own.closed.regime]}" if regimes else ""
            yield replace(section, title=section.title + where)


def _regime_sections(results: Results, notation: Notation) -> Iterator[Section]:
    closed = results.closed
    lines: list[Line] = [(notation.names(u), "=", e) for u, e in results.strategies.items()]
    lines += [(notation.names(first_value(p)), "=", e) for p, e in results.first_costates.items()]
    notes = ["Each formula agrees with the verified numerical solution."]
    if commits_to_paths(closed.matched.model) or results.led:
        notes.append("They hold along the path. Each costate and V is in its owner's sign.")
    if results.switches:
        notes.append(
            f"They hold until the time {results.switches[0]:.6g}, when the corner changes."
        )
    yield Section("Strategies", " ".join(notes), lines)
    yield from condition_sections(closed, notation)
    lines = [(tagged("V", "V", name), "=", e) for name, e in results.values.items()]
    yield Section("Value functions", "", lines)
    if results.contract:
        lines = [(notation.names(u), "=", e) for u, e in results.contract.items()]
        note = "Each is the best for its owner's value at the initial state."
        yield Section("Constant controls", note, lines)
    yield from motion_sections(closed, notation)
    names = {u.name: notation.names(u) for u in (*results.strategies, *results.contract)}
    names |= {f"value_{name}": tagged("V", "V", name) for name in results.values}
    signs = {names[name]: own.signs for name, own in results.closed_form.items()}
    if closed.game.parameters:
        yield sign_section(signs, notation)


def _roles(
    game: Game, model: Model, constants: Mapping[str, float], notation: Notation
) -> Iterator[Section]:
    """What the equations do not show: identical players, constant controls and sharing."""
    for player in (player for player in game.players if player.count is not None):
        note = f"There are {notation.text(player.copies)} copies of {player.name}."
        note += " The equations above hold while all play alike."
        if model.order.counted:
            for u in player.controls:
                text, latex = notation.names(u)
                notation.own[others(u)] = f"{text}_others", rf"\overline{{{latex}}}"
            note += " Each optimises with the other copies' controls as given."
        yield Section(f"Copies of {player.name}", note)
    if constants:
        chosen = ", ".join(f"{name} = {value:.7g}" for name, value in constants.items())
        note = f"Set once, at time 0: {chosen}. The formulas and signs below take that as given."
        yield Section("Before all other play", note)
    if game.sharing is not None:
        yield Section(
            "Sharing", "No formulas are derived for the shares. solve gives their values."
        )


def _costate_names(game: Game, model: Model) -> dict[sp.Symbol, Names]:
    own: dict[sp.Symbol, Names] = {}
    notation = Notation(game, own)
    for price, meaning in model.costates.items():
        text, latex = notation.names(meaning.priced)
        owner = meaning.owner.name
        own[price] = f"lambda[{owner}, {text}]", tagged("", rf"\lambda_{{{latex}}}", owner)[1]
    return own


def _multiplier_names(conditions: Conditions) -> dict[sp.Symbol, Names]:
    own = {}
    for x in (*conditions.algebraic[len(conditions.controls) :], *conditions.ending_multipliers):
        kind, number = x.name.split(".")
        letter = {"mu": "m", "nu": "n"}.get(kind, "f")
        own[x] = f"{letter}[{number}]", rf"\mathsf{{{letter}}}_{{{number}}}"
    return own


def _symbols(game: Game, notation: Notation) -> Section:
    """States, controls, and the parameters that the equations use, directly or not."""
    model, labels = game.model, game.annotations.labels
    roles = {state.name: "state" for state in game.states}
    roles |= {u.name: f"control of {p.name}" for p in game.players for u in p.controls}
    used = {x.name for x in model.coefficients}
    own = (e for formulas in model.regime_formulas for _, e in formulas)
    used |= {x.name for e in (*model.switching, *own) for x in e.free_symbols}
    for name, meaning in reversed(list(game.definitions.items())):
        sources = [meaning.argument] if isinstance(meaning, StepTable) else meaning.free_symbols
        used |= {name, *map(str, sources)}
    moving = {x.name for x in model.following}
    values = {
        name: "follows a path" if name in moving else f"{value:.6g}"
        for name, value in game.values().items()
        if name in used
        and name != TIME.name
        and (name in game.parameters or name in game.definitions)
    }
    rows = []
    for name, value in (dict.fromkeys(roles, "") | values).items():
        names = notation.names(symbol(name))
        meaning = "; ".join(filter(None, (labels.get(name), roles.get(name))))
        rows.append((names, name * (name != names[0]), value, meaning))
    return Section("Symbols", symbols=rows)


def _statement(game: Game, notation: Notation, as_losses: bool) -> Iterator[Section]:
    model = game.model
    yield _symbols(game, notation)
    defined = [
        (notation.names(symbol(k)), "=", e)
        for k, e in game.definitions.items()
        if not isinstance(e, StepTable)
    ]
    if defined:
        yield Section("Definitions", "", defined)
    lines: list[Line] = [(dotted(notation.names(s.symbol)), "=", s.rate) for s in model.states]
    lines += [
        (
            tagged("volatility", r"\mathrm{volatility}", notation.names(s.symbol)[0]),
            "=",
            s.volatility,
        )
        for s in model.states
        if s.volatility != 0
    ]
    for j, k, correlation in model.correlations:
        pair = ", ".join(notation.names(model.state_symbols[place])[0] for place in (j, k))
        lines.append((tagged("correlation", r"\mathrm{correlation}", pair), "=", correlation))
    lines += [(notation.names(b.variable), "<=" if b.upper else ">=", b.end) for b in model.bounds]
    yield Section("Dynamics" + " and bounds" * bool(model.bounds), "", lines)
    for player in (p for p in model.players if p.constraints):
        yield Section(
            f"Constraints of {player.name}",
            "",
            [(ZERO, "<=", c.slack) for c in player.constraints],
        )
    signs = {player: player.sign if as_losses else 1 for player in model.players}
    lines = [(tagged("L", "L", p.name), "=", sign * p.sign * p.loss) for p, sign in signs.items()]
    lines += [
        (tagged("S", "S", p.name), "=", sign * p.terminal)
        for p, sign in signs.items()
        if p.terminal != 0
    ]
    rates = notation.text(model.discount)
    if not model.one_discount:
        rates = " and ".join(
            f"{notation.text(model.discount_of(p))} by {p.name}" for p in model.players
        )
    maximisers = [player.name for player in model.players if player.sign < 0]
    if as_losses or not maximisers:
        note = " A payoff is shown as its negative, down to the closed form." * bool(maximisers)
        yield Section("Losses", f"Discounted at {rates}.{note}", lines)
    elif len(maximisers) == len(model.players):
        yield Section("Payoffs", f"Discounted at {rates}.", lines)
    else:
        note = f"Discounted at {rates}. L is a payoff only for {' and '.join(maximisers)}."
        yield Section("Objectives", note, lines)


def _response(problem: ReducedProblem, notation: Notation) -> Iterator[Section]:
    if (response := problem.response) is None:
        return
    for tier in reversed(response.tiers):
        names = " and ".join(agent.name for agent in tier.agents)
        for branch in tier.branches if tier is response else tier.branches[:1]:
            binding = " and ".join(bound.name for bound in branch.binding)
            held = f" while {binding} binds" if binding else ""
            reply = {u: e for u, e in branch.reply.items() if u in tier.conditions}
            lines: list[Line] = [(notation.names(u), "=", e) for u, e in reply.items()]
            lines += [(ZERO, "=", e) for e in branch.equalities]
            lines += [(ZERO, "<=", e) for e in branch.region]
            yield Section(f"Best response of {names}{held}", "", lines)
    yield Section("Its second-order condition", "", [(ZERO, "<", e) for e in response.minors[:3]])
    if known := response.known_costates:
        lines = [(notation.names(p), "=", e) for p, e in known.items()]
        yield Section("Its costates that the leader cannot influence (Xie 1997)", "", lines)


def _conditions(conditions: Conditions, notation: Notation) -> Iterator[Section]:
    problem = conditions.problem
    idle = {limit.multiplier: sp.S.Zero for limit in conditions.limits if limit.singular}
    for regime in conditions.regimes:
        held = "".join(f", where {bound.name} binds" for bound in regime.branch.binding)
        lines: list[Line] = [
            (tagged("H", "H", d.name), "=", h)
            for d, h in zip(problem.agents, regime.hamiltonians, strict=True)
        ]
        lines += [(ZERO, "=", e.xreplace(idle)) for e in regime.stationarity]
        lines += [
            (dotted(notation.names(z)), "=", e)
            for z, e in zip(conditions.differential, regime.rates, strict=True)
        ]
        lines += [
            (ZERO, "=", k.multiplier * g)
            for k, g in zip(conditions.limits, regime.slacks, strict=True)
            if not k.singular
        ]
        note = "In current values." + " No multiplier m is negative." * (
            len(conditions.limits) > len(idle)
        )
        yield Section(f"Optimality conditions{held}", note, lines)
        yield from _switching(conditions, regime, held)
    lines = [(at_time(notation.names(z), "0"), "=", e) for z, e in conditions.starts.items()]
    if problem.model.horizon is None:
        note = (
            ""
            if problem.myopic
            else "Transversality: each state times its costate, discounted, tends to 0."
        )
        yield Section("Boundary conditions", note, lines)
    else:
        yield Section("Conditions at time 0", "", lines)
        lines = [(ZERO, "=", e) for e in conditions.endings]
        if free := problem.model.free_horizon:
            agent = problem.agents[0]
            gain = agent.terminal.diff(TIME) - agent.discount * agent.terminal
            lines.append((tagged("H", "H", agent.name), "=", -gain))
        yield Section(
            "Conditions at the horizon", "The last one sets the free horizon." * free, lines
        )


def _switching(conditions: Conditions, regime: Regime, held: str) -> Iterator[Section]:
    """For each control that enters linearly, its switching function and that function's rate."""
    problem, unpriced = conditions.problem, {k.multiplier: sp.S.Zero for k in conditions.limits}
    rates = {
        z: e.xreplace(unpriced) for z, e in zip(conditions.differential, regime.rates, strict=True)
    }
    for limit in (k for k in conditions.limits if k.singular):
        u = limit.singular
        slope = partial(regime.hamiltonians[limit.agents[0]], u)
        lines: list[Line] = [(tagged("phi", r"\varphi", str(u)), "=", slope)]
        if not slope.has(*problem.model.controls):
            speed = lowest_terms(sp.expand_mul(total_derivative(slope, rates)))
            lines.append((dotted(tagged("phi", r"\varphi", str(u))), "=", speed))
        note = (
            f"{u} enters linearly. It is at its upper bound while phi < 0, and at its lower while "
            "phi > 0. On a singular arc phi and its derivatives are 0."
        )
        yield Section(f"Switching function of {u}{held}", note, lines)

"""A game's derivation, written out: losses, best response, optimality conditions, closed form."""

from collections.abc import Iterator

import sympy as sp

from game.derivation.best_response import costate
from game.derivation.conditions import Conditions, Regime, optimality_conditions, partial
from game.derivation.linear_quadratic import lowest_terms
from game.derivation.reduced_problem import ReducedProblem, reduce_game, total_derivative
from game.model.expressions import TIME, symbol
from game.model.game import Game
from game.model.order import OrderOfPlay
from game.model.printing import Notation, escape_latex
from game.model.schedule import StepTable
from game.notation.layout import Line, Section, latex_page, text_page
from game.notation.solution import closed_form_section

_ZERO = ("0", "0")


def derive(game: Game, concept: str | None = None, latex: bool = False) -> str:
    """The derivation as plain text, or as LaTeX."""
    model = game.model_under(concept)
    feedback = model.order.feedback or model.noisy
    problem = reduce_game(game.model_under("open-loop-nash") if feedback else model)
    conditions = optimality_conditions(problem)
    notation = Notation(game, _own_names(game, conditions))
    sections = list(_statement(game, notation))
    if feedback:
        sections.append(_feedback(problem, notation, model.order))
    else:
        sections += [*_response(problem, notation), *_conditions(conditions, notation)]
        sections.append(closed_form_section(game, model, notation))
    title = f"{game.name}: {model.order.concept}"
    return (latex_page if latex else text_page)(title, sections, notation)


def _tagged(letter: str, latex: str, owner: str) -> tuple[str, str]:
    return f"{letter}[{owner}]", rf"{latex}^{{\text{{{escape_latex(owner)}}}}}"


def _own_names(game: Game, conditions: Conditions) -> dict[sp.Symbol, tuple[str, str]]:
    """Names for costates and multipliers."""
    own: dict[sp.Symbol, tuple[str, str]] = {}
    notation, problem = Notation(game, own), conditions.problem
    for x in problem.states:
        for owner in [p.name for p in game.players] + [d.name for d in problem.agents]:
            text, latex = notation.names(x)
            tag = _tagged("", rf"\lambda_{{{latex}}}", owner)[1]
            own[costate(owner, x)] = f"lambda[{owner}, {text}]", tag
    for x in (*conditions.algebraic[len(conditions.controls) :], *conditions.ending_multipliers):
        kind, number = x.name.split(".")
        letter = {"mu": "m", "nu": "n"}.get(kind, "f")
        own[x] = f"{letter}[{number}]", rf"\mathsf{{{letter}}}_{{{number}}}"
    return own


def _dot(names: tuple[str, str]) -> tuple[str, str]:
    return names[0] + "'", rf"\tfrac{{d}}{{dt}} {names[1]}"


def _at(names: tuple[str, str], time: str) -> tuple[str, str]:
    return f"{names[0]}({time})", f"{names[1]}({time})"


def _symbols(game: Game, notation: Notation) -> Section:
    """States, controls, and the parameters that the equations use, directly or not."""
    model, labels = game.model, game.annotations.labels
    roles = {state.name: "state" for state in game.states}
    roles |= {u.name: f"control of {p.name}" for p in game.players for u in p.controls}
    used = {x.name for x in model.coefficients}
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


def _statement(game: Game, notation: Notation) -> Iterator[Section]:
    model = game.model
    yield _symbols(game, notation)
    defined = [
        (notation.names(symbol(k)), "=", e)
        for k, e in game.definitions.items()
        if not isinstance(e, StepTable)
    ]
    if defined:
        yield Section("Definitions", "", defined)
    lines: list[Line] = [(_dot(notation.names(s.symbol)), "=", s.rate) for s in model.states]
    lines += [
        (
            _tagged("volatility", r"\mathrm{volatility}", notation.names(s.symbol)[0]),
            "=",
            s.volatility,
        )
        for s in model.states
        if s.volatility != 0
    ]
    lines += [(notation.names(b.variable), "<=" if b.upper else ">=", b.end) for b in model.bounds]
    yield Section("Dynamics" + " and bounds" * bool(model.bounds), "", lines)
    for player in (p for p in model.players if p.constraints):
        yield Section(
            f"Constraints of {player.name}",
            "",
            [(_ZERO, "<=", c.slack) for c in player.constraints],
        )
    lines = [(_tagged("L", "L", p.name), "=", p.loss) for p in model.players]
    lines += [
        (_tagged("S", "S", p.name), "=", p.sign * p.terminal)
        for p in model.players
        if p.terminal != 0
    ]
    rates = notation.text(model.discount)
    if not model.one_discount:
        rates = " and ".join(
            f"{notation.text(model.discount_of(p))} by {p.name}" for p in model.players
        )
    note = f"Discounted at {rates}. A payoff is shown as its negative."
    yield Section("Losses", note, lines)


def _response(problem: ReducedProblem, notation: Notation) -> Iterator[Section]:
    if (response := problem.response) is None:
        return
    for branch in response.branches:
        held = (
            " while " + " and ".join(b.name for b in branch.binding) + " binds"
            if branch.binding
            else ""
        )
        lines: list[Line] = [(notation.names(u), "=", e) for u, e in branch.reply.items()]
        lines += [(_ZERO, "=", e) for e in branch.equalities]
        lines += [(_ZERO, "<=", e) for e in branch.region]
        names = " and ".join(player.name for player in response.players)
        yield Section(f"Best response of {names}{held}", "", lines)
    yield Section("Its second-order condition", "", [(_ZERO, "<", e) for e in response.minors[:3]])
    if known := response.known_costates:
        lines = [(notation.names(p), "=", e) for p, e in known.items()]
        yield Section("Its costates that the leader cannot influence (Xie 1997)", "", lines)


def _conditions(conditions: Conditions, notation: Notation) -> Iterator[Section]:
    problem = conditions.problem
    idle = {limit.multiplier: sp.S.Zero for limit in conditions.limits if limit.singular}
    for regime in conditions.regimes:
        held = "".join(f", where {bound.name} binds" for bound in regime.branch.binding)
        lines: list[Line] = [
            (_tagged("H", "H", d.name), "=", h)
            for d, h in zip(problem.agents, regime.hamiltonians, strict=True)
        ]
        lines += [(_ZERO, "=", e.xreplace(idle)) for e in regime.stationarity]
        lines += [
            (_dot(notation.names(z)), "=", e)
            for z, e in zip(conditions.differential, regime.rates, strict=True)
        ]
        lines += [
            (_ZERO, "=", k.multiplier * g)
            for k, g in zip(conditions.limits, regime.slacks, strict=True)
            if not k.singular
        ]
        note = "In current values." + " No multiplier m is negative." * (
            len(conditions.limits) > len(idle)
        )
        yield Section(f"Optimality conditions{held}", note, lines)
        yield from _switching(conditions, regime, held)
    lines = [(_at(notation.names(z), "0"), "=", e) for z, e in conditions.starts.items()]
    if problem.model.horizon is None:
        note = (
            ""
            if problem.myopic
            else "Transversality: each state times its costate, discounted, tends to 0."
        )
        yield Section("Boundary conditions", note, lines)
    else:
        yield Section("Conditions at time 0", "", lines)
        lines = [(_ZERO, "=", e) for e in conditions.endings]
        if free := problem.model.free_horizon:
            agent = problem.agents[0]
            gain = agent.terminal.diff(TIME) - agent.discount * agent.terminal
            lines.append((_tagged("H", "H", agent.name), "=", -gain))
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
        lines: list[Line] = [(_tagged("phi", r"\varphi", str(u)), "=", slope)]
        if not slope.has(*problem.model.controls):
            speed = lowest_terms(sp.expand_mul(total_derivative(slope, rates)))
            lines.append((_dot(_tagged("phi", r"\varphi", str(u))), "=", speed))
        note = (
            f"{u} enters linearly. It is at its upper bound while phi < 0, and at its lower while "
            "phi > 0. On a singular arc phi and its derivatives are 0."
        )
        yield Section(f"Switching function of {u}{held}", note, lines)


def _feedback(problem: ReducedProblem, notation: Notation, order: OrderOfPlay) -> Section:
    lines: list[Line] = []
    for player in problem.model.active:
        flows = [costate(player.name, x) * rate for x, rate in problem.rates.items()]
        for state in (s for s in problem.model.states if s.volatility != 0):
            bend, (text, latex) = sp.Dummy(real=True), notation.names(state.symbol)
            notation.own[bend] = (
                f"V2[{player.name}, {text}]",
                _tagged("", f"{{V_{{{latex}{latex}}}}}", player.name)[1],
            )
            flows.append(bend * state.volatility**2 / 2)
        lines.append((_tagged("H", "H", player.name), "=", sp.Add(player.loss, *flows)))
    turns = "all at once"
    if order.stackelberg:
        turns = "the leader first"
    elif order.cooperative:
        turns = "or all their weighted sum"
    note = (
        f"Each player minimises its H, {turns}, where its costates are the gradient of its value "
        "V. That minimum is the discount rate times V, less V's change with time."
        + " V2 is the second derivative of V in a state." * problem.model.noisy
        + " solve gives the rules in numbers."
    )
    return Section("Hamilton-Jacobi-Bellman equations", note, lines)

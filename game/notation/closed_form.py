"""The stage game and a closed form, as sections of a derivation. A payoff stays a payoff."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

import sympy as sp

from game.algebra.compact import compact, turned_positive
from game.algebra.fractions import TooLong
from game.derivation.feedback.closed_form import ClosedForm, steady
from game.derivation.feedback.guesses import Coupled
from game.derivation.feedback.leaders_problem import first_value
from game.derivation.feedback.stage_game import (
    Condition,
    StageSolution,
    curvature,
    objective_of,
    objectives,
    rise,
    shocked_pairs,
    slope,
    solve_stage,
)
from game.model.equations import Model
from game.model.expressions import symbol
from game.model.printing import Notation, escape_latex
from game.notation.layout import ZERO, Line, Names, Section, at_time, dotted, tagged


def name_derivatives(model: Model, notation: Notation) -> None:
    """Names for the slopes and curvatures of the values, and for the steady states."""
    for x in model.state_symbols:
        text, latex = notation.names(x)
        notation.own[steady(x)] = f"{text}_steady", f"{{{latex}}}^*"
        notation.own[first_value(x)] = at_time((text, latex), "0")
        for owner in (objective.name for objective in objectives(model)):
            notation.own[slope(owner, x)] = tagged(f"V_{text}", f"V_{{{latex}}}", owner)
    for pair in shocked_pairs(model):
        text, latex = map("".join, zip(*map(notation.names, pair), strict=True))
        for owner in (objective.name for objective in objectives(model)):
            notation.own[curvature(owner, *pair)] = tagged(f"V_{text}", f"V_{{{latex}}}", owner)


def coefficient_names(coupled: Coupled, taken: set[str]) -> dict[sp.Symbol, Names]:
    """A0, A1, … for the first guess, B0, B1, … for the next. No name of the game's is used.

    Those of a further regime have its name too, as in A0_crisis.
    """
    letters = (a + b for b in ("", "c", "cc") for a in "ABCDFGHKLMNPQRSUWXYZ")
    free = [
        letter
        for letter in letters
        if not any(re.fullmatch(rf"{letter}\d+(_.*)?", name) for name in taken)
    ]
    names = {}
    for matched in coupled.regimes:
        text = latex = ""
        if matched.regime:
            regime = coupled.model.regimes[matched.regime]
            text = "_" + re.sub(r"\W", "_", regime)
            latex = rf"^{{\text{{{escape_latex(regime)}}}}}"
        for guess, letter in zip(matched.guesses, free, strict=False):
            for k, own in enumerate(guess.terms.values()):
                names[own] = f"{letter}{k}{text}", rf"\mathsf{{{letter}}}_{{{k}}}{latex}"
    return names


def hjb_section(model: Model) -> Section:
    """Each agent's Hamiltonian."""
    lines: list[Line] = []
    for agent in {agent.payoff: agent for agent in model.agents}.values():
        seen = model.seen_by(agent)
        own = objective_of(seen, agent)
        lines.append((tagged("H", "H", own.name), "=", own.running + rise(seen, own.name)))
    signs = {model.sign(agent) for agent in model.agents}
    verb = "optimises" if len(signs) > 1 else "minimises" if signs == {1} else "maximises"
    turns = ", then ".join(" and ".join(map(model.mover, tier)) for tier in model.order.tiers)
    note = (
        f"V is the value function, and V_x its derivative in x. At each instant each {verb} its H"
        + (f", in this order: {turns}" if model.order.followers else "")
        + ". That H equals the discount rate times V, less V's change with time."
        + " Switches add to that, as below." * bool(model.regimes)
        + " A myopic player counts only the running term in its H."
        * any(p.myopic for p in model.active)
    )
    return Section("Hamilton-Jacobi-Bellman equations", note, lines)


def reply_sections(
    model: Model, stage: StageSolution | None, values: Mapping[str, float], notation: Notation
) -> Iterator[Section]:
    """The last tier first. With no `stage`, the interior solution if there is just one."""
    with suppress(TooLong):
        if stage is None and len(interior := solve_stage(model).solutions) == 1:
            stage = interior[0]
    if stage is None:
        return
    for k in reversed(range(len(stage.replies))):
        names = " and ".join(map(model.mover, model.order.tiers[k]))
        held = [
            bound.name
            for bound in model.bounds
            if bound in stage.corner and bound.variable in stage.replies[k]
        ]
        note = (
            "From the first-order conditions"
            + (f", where {' and '.join(held)} binds" if held else "")
            + "."
        )
        lines: list[Line] = [
            (notation.names(u), "=", turned_positive(compact(e), values))
            for u, e in stage.replies[k].items()
        ]
        yield Section(f"{'Reply' if k else 'Choice'} of {names}", note, lines)


def coefficient_sections(
    closed: ClosedForm, notation: Notation, hidden: tuple[str, ...]
) -> Iterator[Section]:
    """The guess, and its coefficients or their equations. The `hidden` players' are arbitrary."""
    model = closed.matched.model
    guesses = [guess for guess in closed.coupled.guesses if guess.objective.name not in hidden]
    lines: list[Line] = []
    for guess in guesses:
        owner = ", ".join([guess.objective.name, *model.regimes[guess.regime : guess.regime + 1]])
        name = tagged("V", "V", owner)
        if guess.prices is not None:
            name = notation.names(symbol(f"{guess.objective.name}.{guess.prices}"))
        lines.append(
            (name, "=", sp.Add(*(own * sp.powsimp(term) for term, own in guess.terms.items())))
        )
    yield Section("Guess", "The equations hold term by term for these functions.", lines)
    wanted = [own for guess in guesses for own in guess.terms.values()]
    found = closed.coefficients
    lines = [
        (notation.names(own), "=", turned_positive(e, closed.numbers))
        for own, e in found.formulas.items()
        if own in wanted
    ]
    changing = model.horizon is not None or bool(closed.game.paths)
    for own in (own for own in found.unsolved if own in wanted):
        growth = sp.Add(*map(compact, sp.Add.make_args(found.unsolved[own])))
        if changing:
            lines.append((dotted(notation.names(own)), "=", -growth))
        else:
            lines.append((ZERO, "=", growth))
        if model.horizon is not None:
            lines.append(
                (
                    at_time(notation.names(own), notation.text(model.horizon)),
                    "=",
                    closed.coupled.terminal[own],
                )
            )
    yield Section("Coefficients", root_note(closed, notation, wanted), lines)


def root_note(closed: ClosedForm, notation: Notation, wanted: list[sp.Symbol]) -> str:
    """Which root was taken and why, and the numbers of those with no formula."""
    found = closed.coefficients

    def listed(coefficients: list[sp.Symbol]) -> str:
        return ", ".join(
            f"{notation.names(x)[0]} = {closed.numbers[x.name]:.7g}" for x in coefficients
        )

    notes = []
    if chosen := [own for own in found.chosen if own in wanted]:
        notes.append(
            f"Of the roots of these equations, {listed(chosen)} is taken. It is the limit of ever "
            "longer finite horizons, and keeps every discounted objective finite."
        )
    if unsolved := [own for own in found.unsolved if own in wanted and own not in chosen]:
        when = " at time 0" * (closed.matched.model.horizon is not None or bool(closed.game.paths))
        notes.append(f"Solved numerically{when}, {listed(unsolved)}.")
    return " ".join(notes)


def _meaning(condition: Condition) -> str:
    if condition.limit is None:
        return f"the second-order condition of {condition.agent.name}"
    return condition.limit.name + " binds" * (condition.kind == "price")


def condition_sections(closed: ClosedForm, notation: Notation) -> Iterator[Section]:
    """Where the strategies hold, and what they are in the corners beside."""
    if conditions := closed.conditions:
        note = (
            "In this order: " + "; ".join(_meaning(condition) for condition, _ in conditions) + "."
        )
        lines: list[Line] = [
            (ZERO, "<" if c.limit is None else "<=", core) for c, core in conditions
        ]
        yield Section("Conditions under which they hold", note, lines)
    for other in closed.other_corners():
        (bound,) = other.matched.stage.corner ^ closed.matched.stage.corner
        lines = [(ZERO, "<=", core) for c, core in other.conditions if c.limit == bound]
        lines += [
            (notation.names(u), "=", e)
            for u, e in other.strategies.items()
            if e != closed.strategies[u]
        ]
        binds = "binds" if bound in other.matched.stage.corner else "does not bind"
        own = any(e.has(*other.coupled.growth) for _, _, e in lines)
        note = (
            "The game's values are not in this case."
            + " Its coefficients solve its own equations." * own
        )
        yield Section(f"Strategies where {bound.name} {binds}", note, lines)


def motion_sections(closed: ClosedForm, notation: Notation) -> Iterator[Section]:
    """The drift, the steady state and the path."""
    noisy = closed.matched.model.noisy
    lines: list[Line] = [(dotted(notation.names(x)), "=", e) for x, e in closed.drift.items()]
    lines += [(notation.names(steady(x)), "=", e) for x, e in closed.steady_state.items()]
    lines += [(at_time(notation.names(x), "t"), "=", e) for x, e in closed.path.items()]
    parts = [
        "Drift" if noisy else "Motion",
        *["steady state"] * bool(closed.steady_state),
        *["path"] * bool(closed.path),
    ]
    title = parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"
    note = "With shocks, the steady state and the path are expected values." * (
        noisy and bool(closed.path)
    )
    if closed.matched.model.regimes:
        note = f"For as long as no switch happens. {note}".strip()
    yield Section(title, note, lines)


def sign_section(signs: Mapping[Names, Mapping[str, str]], notation: Notation) -> Section:
    """A row for each parameter that moves anything, and a column for each formula."""
    rows: list[list[Names]] = [[("", ""), *signs]]
    for name in next(iter(signs.values())):
        marks = [own[name] for own in signs.values()]
        if set(marks) != {"0"}:
            rows.append(
                [notation.names(symbol(name)), *((mark, escape_latex(mark)) for mark in marks)]
            )
    note = (
        "At given states. A sign is proved for all positive parameters and states at which the "
        "conditions hold; ? is not proved."
    )
    return Section("Signs of the derivatives", note, table=rows)

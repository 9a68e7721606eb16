"""A solution as a few small tables, for the terminal and for notebooks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from game.calendar_years import question_years
from game.model.events.regime import START
from game.model.printing import Notation, escape_html, html_table
from game.numbers import Array
from solvers.problem.records import Shares, Trend
from solvers.solution.record import Findings
from solvers.solution.source import Table

_OPTIMALITY = {
    "global": "Optimality is global: each player's problem is proved convex, so none can do "
    "better.",
    "local": "Optimality is local: searches from near and far found nothing better, which is no "
    "proof.",
}


@dataclass(frozen=True)
class Listing:
    """A small table with a title."""

    title: str
    headings: tuple[str, ...]
    rows: list[tuple[Any, ...]]


def heading(solution: Findings) -> str:
    """The game, its concept and the method."""
    game = solution.game
    concept = solution.concept
    led = "" if game.leader is None else f", led by {game.leader}"
    if solution._source.data is None:
        model = game.model_under(concept)
        order = model.order
        tiers = (" and ".join(map(model.mover, tier)) for tier in order.tiers[:-1])
        led = f", led by {', then '.join(tiers)}" if order.followers else ""
        if regime := solution._source.solved.coefficients.regime:
            led += f", from the regime {model.regimes[regime]}"
    return f"{game.name}: {concept}{led}, by {solution.method}"


def listings(solution: Findings, times: Any = None) -> Iterator[Listing]:
    """The path at a few times, the objectives, and whatever else applies."""
    game = solution.game
    question_years(times, game.start_year)
    moments = solution._source.times(times)
    shown = moments if times is not None else moments[[0, 10, 25, 50, 100]]
    names = [f"{game.annotations.time_unit} {game.start_year + time:g}" for time in shown]
    yield _path(
        solution, "Path" + " while no switch happens" * bool(solution.regimes), shown, names
    )
    rows = [
        (
            p.name + " (each)" * (p.count is not None),
            "loss" if p.sign > 0 else "payoff",
            solution.objectives[p.name],
        )
        for p in game.players
    ]
    if len(rows) > 1 or game.players[0].count is not None:
        kind = "payoff" if any(p.sign < 0 for p in game.players) else "loss"
        rows.append(("total", kind, solution.total))
    yield Listing("Objectives", ("player", "kind", "discounted value"), rows)
    if (sharing := solution.sharing) is not None:
        yield from _sharing(sharing)
        paid = solution._source.columns("payments", shown)
        flows = list(zip(names, *paid.values(), strict=False))
        yield Listing("Payments per unit of time", ("", *paid), flows)
    if solution.regimes:
        yield from _regimes(solution, shown, names)
    if solution.stationary:
        spreads = [(name, long.mean, long.sd) for name, long in solution.stationary.items()]
        yield Listing("The long-run distribution", ("", "mean", "standard deviation"), spreads)
    if trends := solution.trends:
        courses = [(name, _course(trend)) for name, trend in trends.items()]
        yield Listing("In the long run", ("", "tends to"), courses)
    if len(solution.steady_states) > 1:
        first = game.states[0].name
        outcomes = [
            (
                s.values[first],
                s.stability.kind,
                s.stability.rate,
                "chosen" if s.chosen else s.standing or "none found",
            )
            for s in solution.steady_states
        ]
        yield Listing("Steady states", (first, "kind", "rate", "path to it"), outcomes)
    if solution.candidates:
        names = [player.name for player in game.players]
        paths = [(c.ending, *c.objectives.values(), c.standing) for c in solution.candidates]
        yield Listing("Paths that meet the optimality conditions", ("ends", *names, ""), paths)
    if solution.limits:
        spans = [
            (
                b.limit,
                b.player,
                game.start_year + b.start,
                _end(game.start_year, b.start, b.end),
                b.shadow_price,
            )
            for b in solution.limits
        ]
        yield Listing(
            "Limits that bind", ("limit", "player", "from", "to", "top shadow price"), spans
        )
    for name, own in {START: solution, **solution.regimes}.items():
        yield from _formulas(own, f" in the regime {name}" * bool(solution.regimes))


def _by_time(title: str, columns: Mapping[str, Sequence[Any]], names: Sequence[str]) -> Listing:
    """Across the page if the times are few, and else down it."""
    if len(names) <= 7:
        return Listing(title, ("", *names), [(name, *own) for name, own in columns.items()])
    return Listing(title, ("", *columns), list(zip(names, *columns.values(), strict=True)))


def _columns(solution: Findings, table: Table, times: Array) -> dict[str, list[float]]:
    return {k: list(map(_number, v)) for k, v in solution._source.columns(table, times).items()}


def _path(solution: Findings, title: str, times: Array, names: Sequence[str]) -> Listing:
    columns = _columns(solution, "path", times)
    if (steady := solution.steady_state) is None:
        return _by_time(title, columns, names)
    columns = {name: [*own, steady[name]] for name, own in columns.items()}
    return _by_time(title, columns, [*names, "steady state"])


def _regimes(solution: Findings, times: Array, names: Sequence[str]) -> Iterator[Listing]:
    starts = {START: solution, **solution.regimes}
    rows = [(name, *own.objectives.values()) for name, own in starts.items()]
    yield Listing("Objectives from a start in each regime", ("regime", *solution.objectives), rows)
    for name, own in solution.regimes.items():
        yield _path(own, f"Path from a start in the regime {name}, while it lasts", times, names)
    yield _by_time(
        "Expected path, with switches", _columns(solution, "expected_path", times), names
    )
    chances = _columns(solution, "regime_probabilities", times)
    if shares := solution.regime_shares:
        chances = {name: [*own, shares[name]] for name, own in chances.items()}
        names = [*names, "long run"]
    yield _by_time("Probability of each regime", chances, names)


def _formulas(solution: Findings, where: str) -> Iterator[Listing]:
    if not solution.rules:
        return
    notation = Notation(solution.game)
    notation.short = {}
    rules = [(name, notation.text(own.formula.evalf(7))) for name, own in solution.rules.items()]
    yield Listing(f"Rules{where}", ("control", "as a function of the states"), rules)
    values = [(name, notation.text(own.formula.evalf(7))) for name, own in solution.values.items()]
    if values:
        yield Listing(f"Values{where}", ("player", "as a function of the states"), values)


def _sharing(sharing: Shares) -> Iterator[Listing]:
    title = f"Worth of each coalition under {sharing.threat}"
    yield Listing(title, ("coalition", "worth"), list(sharing.worth.items()))
    rows = [
        (
            name,
            share,
            sharing.alone[name],
            "yes" if sharing.gains[name] else "no",
            sharing.outside[name],
        )
        for name, share in sharing.shares.items()
    ]
    headings = ("player", "share", "with no agreement", "gains", "if it alone leaves")
    yield Listing(f"Shares by {sharing.rule}", headings, rows)


def _verdicts(sharing: Shares) -> Iterator[str]:
    blocking = ", ".join(sharing.blocking[:5]) + ", ..." * (len(sharing.blocking) > 5)
    yield {
        True: "The shares are in the core: no coalition does better by itself.",
        False: f"The shares are not in the core. These do better by themselves: {blocking}.",
        None: "Whether the shares are in the core is not known.",
    }[sharing.in_core]
    yield {
        True: "The agreement is internally stable: nobody gains by leaving it alone.",
        False: "The agreement is not internally stable. These gain by leaving it alone: "
        f"{', '.join(sharing.leavers)}.",
        None: "Whether the agreement is internally stable is not known.",
    }[sharing.internally_stable]


def _course(trend: Trend) -> str:
    terms = [f"{trend.level:.6g}" + f"*exp({trend.growth:.6g}*t)" * bool(trend.growth)]
    terms += [f"{trend.drift:.6g}*t"] * bool(trend.drift) + [f"{trend.offset:.6g}"] * bool(
        trend.offset
    )
    return " + ".join(terms).replace("+ -", "- ") if trend.level or terms[1:] else "0"


def _number(value: float) -> float:
    return float(value) if math.isfinite(value) else math.nan


def _end(origin: float, start: float, end: float) -> Any:
    return "for ever" if math.isinf(end) else "an instant" if start == end else origin + end


def remarks(solution: Findings) -> Iterator[str]:
    """The horizon, switches, stability, time consistency and the checks, a line each."""
    if solution.game.free_horizon:
        yield f"The best horizon is {solution.horizon:.8g}."
    if solution.sharing is not None:
        yield from _verdicts(solution.sharing)
    if solution.switches:
        times = (f"{solution.game.start_year + time:.8g}" for time in solution.switches)
        yield f"Switches at {solution.game.annotations.time_unit} {', '.join(times)}"
    if (stability := solution.stability) is not None:
        values = ", ".join(
            f"{v:.5g}" if v.imag else f"{v.real:.5g}" for v in stability.eigenvalues[-6:]
        )
        unit = " years" if solution.game.annotations.time_unit == "year" else ""
        half = f"; half-life {stability.half_life:.4g}{unit}" if values and stability.stable else ""
        slowest = "slowest " if len(stability.eigenvalues) > 6 else ""
        verdict = "stable" if stability.stable else "not stable"
        speeds = f"{slowest}eigenvalues {values or 'none'}"
        yield f"Stability: {verdict} ({stability.kind}); {speeds}{half}"
    leaders = solution.time_consistent_leaders
    for name, kept in ((name, kept) for name, kept in leaders.items() if kept is not None):
        plan = f"The plan of {name}" if len(leaders) > 1 else "The leader's plan"
        verdict = "time-consistent" if kept else "not time-consistent: it needs commitment"
        yield f"{plan} is {verdict}."
    accuracy = solution.accuracy
    checks = solution.checks
    parts = [f"residual {max(checks.residuals.values()):.0e}"]
    if accuracy.mesh_error or accuracy.horizon_error:
        cut = "cut-off" if "cut_off" in checks.residuals else "horizon"
        parts += [
            f"mesh error {accuracy.mesh_error:.0e}",
            f"{cut} error {accuracy.horizon_error:.0e}",
        ]
    yield "Checks: " + ", ".join(parts)
    yield _OPTIMALITY[solution.optimality]


def solution_html(solution: Findings) -> str:
    """The solution for a notebook."""
    tables = [html_table(part.title, part.headings, part.rows) for part in listings(solution)]
    lines = [*remarks(solution), *(f"Warning: {text}" for text in solution.warnings)]
    notes = "<br>".join(map(escape_html, lines))
    return f"<p><b>{escape_html(heading(solution))}</b></p>{''.join(tables)}<p>{notes}</p>"

"""Play with changes that nobody expects.

The players make a plan at time 0 that ignores every surprise. At each surprise m_k they make a new
one from the states reached, with all that is known by then. The path taken follows plan k from m_k
to m_(k+1). Each plan is an equilibrium of its own game, and is verified as such. An objective is

    Σ_k exp(-ρ·m_k)·∫ exp(-ρ·s)·L(plan k at s) ds,  over 0 <= s < m_(k+1) - m_k.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from game.errors import GameError, InputError, SolveError
from game.evaluation import evaluate
from game.model.events.changes import dated_changes
from game.numbers import Array
from game.reformulation.relaxation import SHARE, twin
from game.reformulation.remainder import remainder
from solvers.numeric.cells import table
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.gauss import gauss_basis
from solvers.problem.candidate import (
    Candidate,
    Diagnostics,
    Held,
    LongRun,
    Path,
    Variables,
)
from solvers.problem.problem import Problem
from solvers.problem.records import Accuracy, Binding, Trend

_PANELS = 4  # to each interval of a plan's mesh, in the objectives' quadrature


@dataclass(frozen=True, eq=False)
class Plan:
    """The equilibrium `found` of the game that is left at `start`. It is kept to until `end`."""

    start: float
    end: float
    problem: Problem
    found: Candidate


def surprise_times(problem: Problem) -> list[float]:
    """Those after the start and before the horizon. One at the start surprises nobody."""
    end = problem.coefficients.horizon or math.inf
    return sorted({c.time for c in dated_changes(problem.game) if c.surprise and 0 < c.time < end})


def require_replannable(problem: Problem) -> None:
    """Refuse the games whose play after a surprise is not one path from one state."""
    coefficients = problem.coefficients
    faults = {
        "shocks. Set each volatility to 0": problem.model.noisy,
        "regimes. Drop those": bool(problem.model.regimes),
        "a constant control. Drop constant": bool(coefficients.constants),
        "sharing. Drop that": problem.order.cooperative and problem.game.sharing is not None,
    }
    for fault in (fault for fault, found in faults.items() if found and surprise_times(problem)):
        raise InputError(f"A surprise cannot be combined with {fault}, or announce the change.")


def replanned(problem: Problem, solved: Callable[[Problem], Candidate]) -> Candidate:
    """The path that is taken. `solved` gives the equilibrium of a game with no surprise."""
    game = problem.game
    dated = list(zip(game.changes, dated_changes(game), strict=True))
    moments = [0.0, *surprise_times(problem)]
    reached = dict(
        zip(map(str, problem.model.state_symbols), problem.coefficients.initial, strict=True)
    )
    plans = []
    for start, end in zip(moments, [*moments[1:], math.inf], strict=True):
        known = [change for change, own in dated if own.time <= start or not own.surprise]
        try:
            left = remainder(game.replace(changes=known), start, reached)
            own = Problem(Coefficients.of(left, problem.order.concept))
            plans.append(Plan(start, end, own, solved(own)))
        except GameError as failure:
            when = (
                f"After the surprise at {game.start_year + start:g}"
                if start
                else "Before any surprise"
            )
            raise SolveError(f"{when}: {failure}") from None
        if end < math.inf:
            span = np.array([end - start])
            states = own.coefficients.report(plans[-1].found.path.variables(span), span)
            reached = {name: float(states[name][0]) for name in reached}
    return _joined(problem, plans)


def _joined(problem: Problem, plans: Sequence[Plan]) -> Candidate:
    game = problem.game
    # A discount factor that is typed into an objective is in each plan's own objective already.
    declared = [game.discount if p.discount is None else p.discount for p in game.players]
    rates = np.array(evaluate(declared, problem.coefficients.long_run), dtype=float)
    totals = sum(np.exp(-rates * plan.start) * _objectives(plan) for plan in plans)
    objectives = {p.name: float(v) for p, v in zip(game.players, totals, strict=True)}  # type: ignore[arg-type]
    parts = [plan.found.diagnostics for plan in plans]
    accuracy = Accuracy(
        max(part.accuracy.mesh_error for part in parts),
        max(part.accuracy.horizon_error for part in parts),
    )
    warnings = dict.fromkeys(warning for part in parts for warning in part.warnings)
    return Candidate(
        path=ReplannedPath(plans),
        objectives=objectives,
        long_run=_long_run(plans[-1], objectives),
        diagnostics=Diagnostics(accuracy, parts[0].residuals, list(warnings)),
    )


def _objectives(plan: Plan) -> Array:
    """Each player's while the plan is kept, discounted to its start."""
    coefficients = plan.problem.coefficients
    players = coefficients.model.players
    if plan.end == math.inf:
        return np.array([plan.found.objectives[player.name] for player in players])
    span = plan.end - plan.start
    edges = np.concatenate([plan.found.path.mesh, coefficients.knots, np.linspace(0, span, 17)])
    edges = np.unique(np.minimum(edges, span))
    mesh = np.unique(np.linspace(edges[:-1], edges[1:], _PANELS + 1))
    basis = gauss_basis(16)
    times = basis.times(mesh)
    variables = plan.found.path.variables(times)
    terms = [player.sign * player.loss for player in players]
    flows, *mixed = (
        table(terms, coefficients.values(times) | dict(level))
        for level in coefficients.levels(variables)
    )
    if mixed:
        flows = flows + variables[SHARE.name][:, None] * (mixed[0] - flows)
    return np.asarray((basis.quadrature(mesh, coefficients.discounts) * flows).sum(axis=0))


def _long_run(last: Plan, objectives: dict[str, float]) -> LongRun:
    """That of the last plan, on the game's own clock."""
    own = last.found.long_run
    steady_states = [
        replace(state, objectives=objectives if state.chosen else None)
        for state in own.steady_states
    ]
    trends = {
        name: Trend(
            level=trend.level * math.exp(-trend.growth * last.start),
            growth=trend.growth,
            drift=trend.drift,
            offset=trend.offset - trend.drift * last.start,
        )
        for name, trend in own.trends.items()
    }
    return replace(own, steady_states=steady_states, trends=trends)


class ReplannedPath(Path):
    """Each plan in turn. Costates and shadow prices are those of the plan that is in force."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self.plans = plans
        self.starts = np.array([plan.start for plan in plans])
        self.mesh = self._kept(lambda path: path.mesh)
        self.probes = self._kept(lambda path: path.probes)
        self.switches = self._kept(lambda path: path.switches)[1:].tolist()
        self.mixtures = [
            replace(m, start=plan.start + m.start, end=min(plan.start + m.end, plan.end))
            for plan in plans
            for m in plan.found.path.mixtures
            if plan.start + m.start < plan.end
        ]

    def _kept(self, pick: Callable[[Path], Sequence[float] | Array]) -> Array:
        """The plans' starts, and those times of each plan that come while it is in force."""
        times = [plan.start + np.array(pick(plan.found.path)) for plan in self.plans]
        kept = (own[own < plan.end] for own, plan in zip(times, self.plans, strict=True))
        return np.unique(np.concatenate([self.starts, *kept]))

    def _in_turn(self, read: Callable[[Plan, Array], dict], times: Array, absent: float) -> dict:
        places = np.searchsorted(self.starts[1:], times, side="right")
        found: dict = {}
        for k, plan in enumerate(self.plans):
            # Every plan is read, so that the columns do not depend on the times.
            own = read(plan, np.append(times[places == k] - plan.start, 0))
            for name, values in own.items():
                found.setdefault(name, np.full(len(times), absent))[places == k] = values[:-1]
        return found

    def variables(self, times: Array) -> Variables:
        found = self._in_turn(lambda plan, own: plan.found.path.variables(own), times, np.nan)
        if SHARE.name in found:  # a plan that does not mix has one level
            found[SHARE.name] = np.nan_to_num(found[SHARE.name])
            for u in self.plans[0].problem.model.controls:
                if (other := twin(u).name) in found:
                    found[other] = np.where(np.isnan(found[other]), found[u.name], found[other])
        return found

    def shadow_prices(self, times: Array) -> dict[Held, Array]:
        found = self._in_turn(lambda plan, own: plan.found.path.shadow_prices(own), times, 0.0)
        binding = {Held(limit.player, limit.limit) for limit in self.limits()}
        return {held: prices for held, prices in found.items() if held in binding}

    def limits(self) -> list[Binding]:
        return [
            _while_kept(plan, limit)
            for plan in self.plans
            for limit in plan.found.path.limits()
            if plan.start + limit.start < plan.end
        ]


def _while_kept(plan: Plan, limit: Binding) -> Binding:
    """A span that the next surprise cuts short has its top price before that."""
    span = plan.end - plan.start
    if limit.end > span:
        prices = plan.found.path.shadow_prices(np.linspace(limit.start, span, 257))
        top = float(prices[Held(limit.player, limit.limit)].max())
        limit = replace(limit, end=span, shadow_price=top)
    return replace(limit, start=plan.start + limit.start, end=plan.start + limit.end)

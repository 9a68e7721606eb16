"""After a method has failed: look for the cause, by solving simpler problems directly.

A cause is named only with the numbers that show it.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy as sp

from game.algebra.fractions import degree
from game.errors import SolveError
from game.evaluation import evaluate
from game.model.components import Player
from game.model.equations import Bound, Inequality, Model
from game.reformulation.horizon import HORIZON
from solvers.numeric.cells import table
from solvers.numeric.convergence import NotConverged
from solvers.numeric.transcription import (
    ControlProblem,
    Instance,
    Optimum,
    Unfinished,
    kept_in_domain,
    optimise,
    rough_mesh,
)
from solvers.reformulations.units import Scaling
from solvers.verify import tolerances as tol
from solvers.verify.deviations.replay import replayed
from solvers.verify.play import compiled
from solvers.verify.players import in_command

_INTERVALS = 24
_DEGREE = 4
_BOXES = (1e2, 1e3, 1e4)  # in each variable's unit
_SPANS = np.arange(1, 5)


def name_the_cause(scaling: Scaling) -> None:
    """Raise the cause of the failure, if one can be shown."""
    model = scaling.scaled.model
    alone = model.order.alone
    coalition = tuple(dict.fromkeys(p for agent in model.agents for p in model.members(agent)))
    checks = [(_bound_lost, coalition), (_out_of_reach, coalition)]
    if model.chosen and alone:
        checks.append((_never_or_at_once, coalition))
    for group in [coalition] if alone else [(player,) for player in coalition]:
        if not all(player.myopic for player in group):
            checks += [(_infinite, group), *[(_unbounded, group)] * (alone or _apart(model))]
    checks += [(_impulse, coalition)] * (alone and not model.chosen)
    for check, group in checks:
        with suppress(NotConverged):
            check(_Relaxed(scaling, group))


def _apart(model: Model) -> bool:
    """Whether the rivals' paths cannot decide if a Nash player's objective is bounded."""
    rates = (degree(state.rate, model.variables) for state in model.states)
    losses = (degree(player.loss, model.variables) for player in model.players)
    quadratic = set(rates) <= {0, 1} and set(losses) <= {0, 1, 2} and not model.limits
    return quadratic and not (model.order.followers or model.order.feedback or model.order.counted)


class _Relaxed:
    """The problem of some players who hold every control, on a finite horizon."""

    def __init__(self, scaling: Scaling, players: tuple[Player, ...]) -> None:
        self.scaling = scaling
        self.coefficients = scaling.scaled
        self.players = players
        self.role = in_command(self.coefficients.model, players)
        model = self.coefficients.model
        self.states = np.where(self.coefficients.initial == 0, 0.5, self.coefficients.initial)
        self.controls = np.full(len(model.controls), 0.5)
        start = zip(model.variables, [*self.states, *self.controls], strict=True)
        known = self.coefficients.values(0.0) | {x.name: value for x, value in start}
        self.problem = kept_in_domain(
            self.role.problem,
            self.coefficients,
            known,
            known | {x.name: abs(v) for x, v in zip(model.states, self.states, strict=True)},
        )
        self.gains = all(player.sign < 0 for player in players)
        self.objective = f"{'payoff' if self.gains else 'loss'} of {self.role.name}"

    @property
    def slopes(self) -> np.ndarray:
        """∂f/∂x at the start."""
        point = np.append(self.states, self.controls)[None]
        slopes = compiled(self.role.problem).running(point, self.coefficients.row)[2]
        return np.nan_to_num(slopes[0, 1:, : len(self.states)], posinf=0, neginf=0)

    def _instance(
        self, problem: ControlProblem, end: float, box: float, intervals: int = _INTERVALS
    ) -> Instance:
        given = self.coefficients
        mesh = rough_mesh(end, intervals, None)
        initial = np.where([x in given.model.chosen for x in problem.states], np.nan, given.initial)
        return Instance(mesh, _DEGREE, self.role.discount(given), given.rows, initial, box=box)

    def solve(
        self, problem: ControlProblem, end: float, box: float = np.inf, intervals: int = _INTERVALS
    ) -> Optimum:
        return optimise(
            problem,
            self._instance(problem, end, box, intervals),
            lambda t: (np.tile(self.states, (len(t), 1)), np.tile(self.controls, (len(t), 1))),
        )

    def attained(self, problem: ControlProblem, end: float, box: float) -> Optimum:
        """A feasible path, which shows what can be had even if IPOPT has not finished."""
        try:
            return self.solve(problem, end, box)
        except Unfinished as stopped:
            return stopped.path

    def is_real(self, path: Optimum, end: float) -> bool:
        """Whether its controls give that path, when they are integrated again."""
        instance = self._instance(self.problem, end, np.inf)
        running = compiled(self.role.problem).running
        inputs = self.coefficients.rows(path.times)
        again = replayed(lambda *rows: running(*rows)[0], instance, path, inputs)
        return again.defect <= tol.REPLAYED and again.further_loss <= abs(path.objective) / 2

    def shown(self, losses: list[float]) -> str:
        """Scaled losses as the user's objectives, but for any constant."""
        units = self.scaling.units
        unit = units.payoffs[self.players[0].name] * units.time * (-1 if self.gains else 1)
        return ", ".join(f"{unit * loss:.3g}" for loss in losses)

    def times(self, ends: np.ndarray) -> str:
        return ", ".join(f"{end * self.scaling.units.time:.3g}" for end in ends)


def _bound_lost(relaxed: _Relaxed) -> None:
    """The least that any controls within their bounds break the other limits by."""
    problem = relaxed.role.problem
    coefficients = relaxed.coefficients
    model = coefficients.model
    bounds: list[Inequality] = [*model.bounds_on(problem.states), *model.constraints]
    if not (bounds := [b for b in bounds if b.slack != HORIZON]):
        return
    excess = sp.Add(*(sp.Piecewise((b.slack**2, b.slack < 0), (0, True)) for b in bounds))
    kept = tuple(b for b in relaxed.problem.bounds if b.variable not in problem.states)
    loose = replace(
        problem, loss=excess, bounds=kept, terminal=sp.S.Zero, endings=(), inequalities=()
    )
    path = relaxed.solve(
        loose, coefficients.horizon or _SPANS[-1] / (coefficients.discount or 1), _BOXES[-1]
    )
    known = coefficients.values(path.times) | {
        x.name: v
        for x, v in zip(model.variables, np.hstack([path.states, path.controls]).T, strict=True)
    }
    slacks = table([b.slack for b in bounds], known)
    if broken := [
        b.name for b, own in zip(bounds, slacks.T, strict=True) if own.min() < -10 * tol.MISS
    ]:
        time = relaxed.times(path.times[(slacks < -tol.MISS).any(axis=1)][:1])
        if broken[1:]:
            raise SolveError(
                f"The constraints {' and '.join(broken)} cannot be met together: the controls that "
                f"come nearest break them by the time {time}. Loosen one of them."
            )
        raise SolveError(
            f"No controls within their bounds were found that keep {broken[0]}: the best for that "
            f"break it by the time {time}. Widen the bounds, or start elsewhere."
        )


def _out_of_reach(relaxed: _Relaxed) -> None:
    """The least distance to the final values, over all admissible controls."""
    problem = relaxed.problem
    coefficients = relaxed.coefficients
    if not problem.endings or coefficients.horizon is None:
        return
    distance = sp.Add(*(gap**2 for gap in problem.endings))
    nearest = replace(problem, loss=sp.S.Zero, terminal=distance, endings=())
    tries = [nearest]
    if coefficients.model.chosen:  # more time may be needed than a local search would take
        tries += [_lasting(nearest, least) for least in (4, 16, 64)]
    paths = (relaxed.solve(one, coefficients.horizon, _BOXES[-1]) for one in tries)
    end = min(paths, key=lambda path: path.objective).mesh_states[-1]
    for state, value in zip(coefficients.model.states, end, strict=True):
        unit = relaxed.scaling.units.variables[state.name]
        final = value if state.final is None else evaluate([state.final], coefficients.long_run)[0]
        if abs(value - final) > tol.MISS * max(1, abs(final)):
            raise SolveError(
                f"The final value {state.name} = {final * unit:.6g} is out of reach: within the "
                f"bounds, the nearest found is {value * unit:.4g}. Widen the bounds, lengthen the "
                "horizon, or change that value."
            )


def _lasting(problem: ControlProblem, least: float) -> ControlProblem:
    return replace(problem, bounds=(*problem.bounds, Bound(HORIZON, sp.Float(least), False)))


def _never_or_at_once(relaxed: _Relaxed) -> None:
    """A free horizon is best at 0, or a later one is always as good."""
    unit = relaxed.scaling.units.variables[HORIZON.name]
    name = relaxed.role.name
    best = relaxed.solve(relaxed.problem, 1, _BOXES[0])
    if (horizon := best.mesh_states[0, -1]) < tol.MISS:
        raise SolveError(
            f"The best horizon for {name} is 0: it does best to stop at once. Check the terminal "
            "term and the initial state, or fix the horizon."
        )
    later = _lasting(relaxed.problem, 2 * horizon)
    if (
        horizon > 0.9 * _BOXES[0]
        or relaxed.solve(later, 1, _BOXES[1]).objective < best.objective + tol.MISS**2
    ):
        raise SolveError(
            f"No finite horizon is best for {name}: it does no worse by going on past the time "
            f"{horizon * unit:.3g}. Drop horizon, to play for ever, or add a cost of going on."
        )


def _infinite(relaxed: _Relaxed) -> None:
    """A state that no control reaches grows, and the least loss grows ever faster with it."""
    coefficients = relaxed.coefficients
    model = relaxed.coefficients.model
    loose = [
        k for k, x in enumerate(model.state_symbols) if x not in model.reached_by(model.controls)
    ]
    if coefficients.horizon is not None or not loose:
        return
    rates, directions = np.linalg.eig(relaxed.slopes[np.ix_(loose, loose)])
    if (rate := rates.real.max()) <= 0:
        return
    ends = 2 / rate * _SPANS
    losses = [relaxed.solve(relaxed.problem, end).objective for end in ends]
    if (np.diff([0, *np.diff(losses)]) > 0).all():
        name = model.states[loose[np.abs(directions[:, rates.real.argmax()]).argmax()]].name
        raise SolveError(
            f"The {relaxed.objective} is infinite: no control reaches {name}, which grows at "
            f"{rate / relaxed.scaling.units.time:.3g}, and at best it is {relaxed.shown(losses)} "
            "by "
            f"the times {relaxed.times(ends)}. Raise discount, detrend {name}, or set a horizon."
        )


def _unbounded(relaxed: _Relaxed) -> None:
    """The best objective keeps improving as the variables get more room, or more time."""
    problem = relaxed.problem
    coefficients = relaxed.coefficients
    model = coefficients.model
    end = coefficients.horizon
    own = tuple(u for player in relaxed.players for u in player.controls)
    own = model.controls if model.order.alone else own
    idle = (
        Bound(u, sp.S.Zero, upper)
        for u in model.controls
        if u not in own
        for upper in (False, True)
    )
    problem = replace(problem, bounds=(*problem.bounds, *idle))
    if end is None:  # every debt is repaid: the states come back to where they began
        moved = model.reached_by(own)
        problem = replace(
            problem, endings=tuple(s.symbol - s.initial for s in model.states if s.symbol in moved)
        )
    ends = (
        2 / (max(coefficients.discount, np.linalg.eigvals(relaxed.slopes).real.max()) or 1) * _SPANS
    )
    paths = [relaxed.attained(problem, end or ends[0], box) for box in _BOXES[:1]]
    if _escaping(paths[0], _BOXES[0]) is not None:
        paths += [relaxed.attained(problem, end or ends[0], box) for box in _BOXES[1:]]
    losses = [path.objective for path in paths]
    # A bounded objective improves too, but by less and less.
    improving = (np.diff(losses) < 0).all() and (np.diff(losses, 2) < tol.MISS).all()
    k = _escaping(paths[-1], _BOXES[-1])
    if k is not None and improving and relaxed.is_real(paths[-1], end or ends[0]):
        name = model.variables[k].name
        last = paths[-1].mesh_states[-1]
        remedy = f"Bound {name}, or check the objective's signs"
        for state, value in zip(model.states, last, strict=True):
            if end is not None and state.final is None and abs(value) > _BOXES[-2]:
                name = state.name
                remedy = f"Give {state.name} a final value, a bound or a terminal payoff"
        raise SolveError(
            f"The {relaxed.objective} has no {'maximum' if relaxed.gains else 'minimum'}: it "
            "improves "
            f"as {name} grows without limit in size ({relaxed.shown(losses)}, each with ten times "
            f"the room). {remedy}."
        )
    if end is None:
        losses = [relaxed.solve(problem, later).objective for later in ends]
        if (np.diff([0, *np.diff(losses)]) < 0).all():
            raise SolveError(
                f"The {relaxed.objective} is unbounded: it can be {relaxed.shown(losses)} by the "
                "times "
                f"{relaxed.times(ends)}, for it outgrows the discount rate. Raise discount, or "
                "set a horizon."
            )


def _impulse(relaxed: _Relaxed) -> None:
    """A linear control that lacks a bound grows as the mesh is refined, while the states do not."""
    coefficients = relaxed.coefficients
    model = coefficients.model
    terms = (relaxed.problem.loss, *relaxed.problem.rates)
    linear = [u for u in model.controls if all(term.diff(u, 2) == 0 for term in terms)]
    if not (linear := [u for u in linear if len(model.bounds_on((u,))) < 2]):
        return
    end = coefficients.horizon or _SPANS[-1] / (coefficients.discount or 1)
    coarse, fine = (relaxed.solve(relaxed.problem, end, _BOXES[-1], k * _INTERVALS) for k in (1, 3))
    if np.abs(fine.mesh_states).max() > 2 * np.abs(coarse.mesh_states).max():
        return
    for u in linear:
        # The end of a window on an endless game is no part of it.
        before, after = (
            path.controls[path.times <= (coefficients.horizon or end / 2), model.controls.index(u)]
            for path in (coarse, fine)
        )
        peak = int(np.abs(after).argmax())
        if abs(after[peak]) > 2 * max(1, np.abs(before).max()):
            raise SolveError(
                f"No path was found. {u} enters the game linearly and has no "
                f"{'upper' if after[peak] > 0 else 'lower'} bound, and the best policy moves a "
                f"stock at once, by an impulse near the time {relaxed.times(fine.times[[peak]])}. "
                f"Give {u} that bound, or a quadratic cost."
            )


def _escaping(path: Optimum, box: float) -> int | None:
    """The first variable that is at the edge of the box."""
    largest = np.abs(np.hstack([path.states, path.controls])).max(axis=0)
    return next(iter(np.flatnonzero(largest > 0.9 * box).tolist()), None)

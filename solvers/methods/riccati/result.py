"""The Riccati equations' answer: find the linear law, check it, and describe it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import sympy as sp
from scipy.linalg import solve_continuous_lyapunov

from game.algebra import derivatives
from game.derivation.linear_quadratic import Quadratic
from game.errors import SolveError
from game.evaluation import evaluate
from game.model.order import costate
from game.numbers import Array
from solvers.endings.tolerances import LEAST_FASTEST_RATE, LEAST_RATE
from solvers.methods.riccati import tolerances as tol
from solvers.methods.riccati.forms import Forms, Law, matrices
from solvers.methods.riccati.riccati import nash_law, optimal_law
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Candidate, Diagnostics, LongRun, Path, Policy, Variables
from solvers.problem.records import Accuracy, Rule, SteadyState, Value
from solvers.problem.stability import Stability, classify
from solvers.reformulations.units import as_written


class Pole(SolveError):
    """The best value of a control is infinite somewhere along the path."""


def solve_by_riccati(coefficients: Coefficients, form: Quadratic) -> Candidate:
    """The exact solution."""
    names = [x.name for x in form.variables]
    origin = coefficients.long_run | dict.fromkeys(names, 0.0)
    push, rates, _ = matrices(form.rates, origin)
    discounts = np.array([coefficients.number(agent.discount) for agent in form.problem.agents])
    forms = Forms(push, rates, *matrices(form.aims, origin)[1:], discounts)
    law, warnings = _law(coefficients, form, forms)
    if not law.residual < tol.RESIDUAL:
        raise SolveError(
            "The Riccati equations are too ill-conditioned to solve. Rescale the model."
        )
    losses = _losses(coefficients, form, law)
    objectives = {
        p.name: p.sign * float(loss)
        for p, loss in zip(coefficients.model.players, losses, strict=True)
    }
    speeds = law.motion.spectrum[0]
    moving, whole = (classify(values, forms.states) for values in (speeds, [*speeds, *law.others]))
    stability = Stability(moving.eigenvalues, whole.system_eigenvalues)
    fastest_rate = max(np.abs(speeds).max(), coefficients.discount, LEAST_FASTEST_RATE)
    last = 25 / max(abs(stability.rate), LEAST_RATE * fastest_rate)
    probes = np.append(0, np.geomspace(0.02 / fastest_rate, last, 200))
    variables = partial(_variables, coefficients, form, law)
    if form.poles:
        _check_poles(coefficients, form, law, probes)
    states = []
    if (steady := law.motion.steady_state) is not None:
        values = coefficients.report_steady(variables(steady))
        states = [
            SteadyState({k: float(v) for k, v in values.items()}, stability, (), objectives, True)
        ]
    mesh = np.append(
        0,
        np.geomspace(
            1 / fastest_rate,
            max(
                min(
                    last / 2,
                    8
                    / max(
                        coefficients.discount, stability.rate, tol.LEAST_MESH_RATE * fastest_rate
                    ),
                ),
                2 / fastest_rate,
            ),
            8,
        ),
    )
    alone = len(form.problem.agents) == 1 and not form.problem.follower_costates
    by_rules = form.stagewise or (
        alone and not (form.problem.response and form.problem.response.known_costates)
    )
    return Candidate(
        path=_LinearPath(coefficients, form, law, mesh, probes, by_rules),
        objectives=objectives,
        long_run=LongRun(states, stability),
        diagnostics=Diagnostics(
            Accuracy(law.error, 0.0), {"riccati": float(law.residual)}, warnings
        ),
        policy=_LinearPolicy(coefficients, form, law) if by_rules else None,
    )


@dataclass(eq=False)
class _LinearPath(Path):
    coefficients: Coefficients
    form: Quadratic
    law: Law
    mesh: Array
    probes: Array
    by_rules: bool

    def variables(self, times: Array) -> Variables:
        return _variables(self.coefficients, self.form, self.law, self.law.motion.at(times))

    def rules(self) -> dict[str, Rule]:
        return dict(self._formulas)

    @cached_property
    def _formulas(self) -> dict[str, Rule]:
        return _rules(self.coefficients, self.form, self.law)

    def values(self) -> dict[str, Value]:
        return _values(self.coefficients, self.form, self.law) if self.by_rules else {}


@dataclass(eq=False)
class _LinearPolicy(Policy):
    coefficients: Coefficients
    form: Quadratic
    law: Law

    def __call__(self, states: Array, times: Array) -> tuple[Array, Array]:
        known = _variables(self.coefficients, self.form, self.law, states - self.law.start)
        controls = np.column_stack([known[u.name] for u in self.coefficients.model.controls])
        # A loss to come is that of the same law from another start.
        laws = (replace(self.law, start=start) for start in states)
        return controls, np.array([_losses(self.coefficients, self.form, law) for law in laws])


def _losses(coefficients: Coefficients, form: Quadratic, law: Law) -> Array:
    """Each player's discounted loss from the law's start."""
    start = coefficients.long_run | dict(zip(map(str, form.variables), law.first, strict=True))
    return law.integrals(coefficients.discounts, *matrices(form.losses, start))


def _values(coefficients: Coefficients, form: Quadratic, law: Law) -> dict[str, Value]:
    """With y = (x, 1), y' = A·y and a loss y·R·y/2, the value's Q has ρ·Q = R + Q·A + Aᵀ·Q."""
    n = law.forms.states
    origin = coefficients.long_run | dict.fromkeys(map(str, form.variables), 0.0)
    lift = np.column_stack([law.lift, np.append(np.zeros(n), law.constant)])
    one = np.eye(n + 1)[-1]
    drift = np.vstack([law.forms.rates @ lift + np.outer(law.forms.push, one), 0 * one])
    growth = 2 * law.motion.spectrum[0].real.max(initial=0)
    found = {}
    rows = zip(
        coefficients.model.players,
        coefficients.discounts,
        *matrices(form.losses, origin),
        strict=True,
    )
    for player, rho, level, gradient, hessian in rows:
        if growth < rho:
            linear = np.outer(gradient @ lift + level * one, one)
            running = lift.T @ hessian @ lift + linear + linear.T
            total = solve_continuous_lyapunov((drift - rho / 2 * np.eye(n + 1)).T, -running)
            found[player.name] = Value.of_form(form.problem.states, player.sign * total)
    return found


def _law(coefficients: Coefficients, form: Quadratic, forms: Forms) -> tuple[Law, list[str]]:
    problem = form.problem
    names = [agent.name for agent in problem.agents]
    if form.stagewise:
        from solvers.methods.riccati.coupled import feedback_law
        from solvers.methods.riccati.feedback import NOT_UNIQUE, Stage

        law = feedback_law(forms, coefficients.initial, Stage.of(coefficients.model))
        return law, [NOT_UNIQUE]
    if len(names) == 1 and not problem.myopic:
        return optimal_law(forms, coefficients.initial, names[0]), []
    priced = [[problem.states.index(x) for x in agent.costates] for agent in problem.agents]
    law = nash_law(forms, coefficients.initial, names, form.owners, priced)
    several = any(value.real < coefficients.discount / 2 for value in law.others)
    return law, ["The equilibrium is not unique. This one converges fastest."] * several


def _variables(
    coefficients: Coefficients, form: Quadratic, law: Law, moved: Array
) -> dict[str, Array]:
    """States, controls and costates where the states have moved that far from their start."""
    problem = form.problem
    values = law.first + moved @ law.lift.T
    named = dict(zip((x.name for x in form.variables), values.T, strict=True))
    replies = evaluate(list(form.substituted.values()), coefficients.long_run | named)
    named |= {
        u.name: value + 0 * values.T[0] for u, value in zip(form.substituted, replies, strict=True)
    }
    if form.stagewise:
        prices = [costate(d.name, x) for d in problem.agents for x in problem.states]
    else:
        prices = [price for agent in problem.agents for price in agent.costates.values()]
    costates = (law.start + moved) @ law.hessian.T + law.slope
    return named | dict(zip((price.name for price in prices), costates.T, strict=True))


def pole_message(pole: sp.Expr, control: sp.Symbol) -> str:
    """Why there is no path, if it would carry that denominator through 0."""
    return (
        f"No optimal path exists: {as_written(pole)} reaches 0, where the best {control} is "
        f"unbounded. Give {control} bounds, or start from another initial state."
    )


def _check_poles(coefficients: Coefficients, form: Quadratic, law: Law, probes: Array) -> None:
    known = coefficients.long_run | _variables(coefficients, form, law, law.motion.at(probes))
    for control, poles in form.poles.items():
        for pole, values in zip(poles, evaluate(poles, known), strict=True):
            if values.min() <= tol.POLE and values.max() >= -tol.POLE:
                raise Pole(pole_message(pole, control))
    if not all(np.all(hessian > 0) for hessian in evaluate(form.curvatures, known)):
        names = ", ".join(u.name for u in form.poles)
        raise SolveError(f"The loss is not strictly convex in {names}. Check its sign and weights.")


def _rules(coefficients: Coefficients, form: Quadratic, law: Law) -> dict[str, Rule]:
    """Controls as functions of the states.

    A plan that rests on followers' costates is no such function.
    """
    states = form.problem.states
    if form.problem.follower_costates:
        return {}
    linear = {
        u: sp.Add(sp.Float(constant), *(sp.Float(k) * x for k, x in zip(row, states, strict=True)))
        for u, constant, row in zip(form.controls, law.constant, law.gain, strict=True)
    }
    numbers = {
        x: sp.Float(v)
        for x, v in zip(coefficients.model.coefficients, coefficients.row, strict=True)
    }
    formulas = linear | {
        u: e.xreplace(numbers).xreplace(linear) for u, e in form.substituted.items()
    }
    gains = dict(zip(form.controls, law.gain, strict=True))
    rules = {}
    for u in coefficients.model.controls:
        row = gains[u] if u in gains else [derivatives.partial(formulas[u], x) for x in states]
        slopes = {x.name: sp.S(slope) for x, slope in zip(states, row, strict=True)}
        if all(slope.is_number for slope in slopes.values()):
            constant = float(formulas[u].xreplace(dict.fromkeys(states, sp.S.Zero)))
            rules[u.name] = Rule(formulas[u], constant, {k: float(v) for k, v in slopes.items()})
        else:
            rules[u.name] = Rule(formulas[u], None, None)
    return rules

"""A Riccati flow as a method's result: expected paths, the long run, rules and values.

Rules are linear and losses quadratic, so their means follow from the first two moments of the
states. With additive shocks the states are normal, and Gauss-Hermite rules give any other mean.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import sympy as sp

from game.derivation.linear_quadratic import NotQuadratic, expansion
from game.errors import SolveError
from game.evaluation import evaluate
from game.model.order import costate
from game.numbers import Array
from solvers.methods.riccati import tolerances as tol
from solvers.methods.riccati.feedback import NOT_UNIQUE
from solvers.methods.riccati.stagewise import RiccatiFlow
from solvers.numeric.coefficients import EXPECTED, LONG_RUN
from solvers.numeric.gauss import graded
from solvers.numeric.tolerances import NEUTRAL
from solvers.problem.candidate import Candidate, Diagnostics, LongRun, Path, Policy, Variables
from solvers.problem.records import Accuracy, Moments, Rule, SteadyState, Value
from solvers.problem.stability import classify

_NODES = (24, 32)  # of the two Gauss-Hermite rules for an output's mean
_FADED = 25


def describe(flow: RiccatiFlow, shared: bool) -> Candidate:
    """`shared` says that several players react to each other's rules."""
    coefficients = flow.coefficients
    model = flow.model
    n = flow.n
    losses = _policy(flow, coefficients.initial[None], np.zeros(1))[1][0]
    for k in np.flatnonzero(
        flow.infinite * (flow.solved.weights[list(flow.solved.stage.farsighted)] != 0).any(0)
    ):
        raise SolveError(
            f"The expected objective of {model.players[k].name} is not finite with no "
            "discounting. Raise discount, or set a horizon."
        )
    objectives = {p.name: p.sign * float(v) for p, v in zip(model.players, losses, strict=True)}
    speeds = np.linalg.eigvals(flow.long_run[0][:n, :n])
    stability = classify(speeds, n) if flow.solved.endless else None
    fastest_rate = max(np.abs(speeds).max(), coefficients.discount) if flow.solved.endless else 0
    mesh = np.union1d(flow.knots, np.linspace(0, flow.knots[-1], 9))
    if stability is not None:
        span = _FADED / max(abs(stability.rate), coefficients.discount)
        mesh = np.union1d(mesh, graded(mesh[-1], mesh[-1] + span, 1 / fastest_rate))
    probes = np.union1d(mesh, (mesh[1:] + mesh[:-1]) / 2)
    steady = _steady(flow)
    residual = flow.solved.residual
    long_run = LongRun(stability=stability)
    if steady is not None and stability is not None:
        long_run = LongRun(
            steady_states=[SteadyState(_reported(flow, *steady), stability, (), objectives, True)],
            stability=stability,
            stationary=_stationary(flow, steady) if stability.stable else None,
        )
    return Candidate(
        path=_ExpectedPath(flow, mesh, probes),
        objectives=objectives,
        long_run=long_run,
        diagnostics=Diagnostics(
            accuracy=Accuracy(max(residual, tol.EXACT_FLOW), 0.0),
            residuals={"riccati": residual},
            warnings=[NOT_UNIQUE] if shared and flow.solved.endless else [],
        ),
        policy=_FlowPolicy(flow),
    )


@dataclass(eq=False)
class _ExpectedPath(Path):
    flow: RiccatiFlow
    mesh: Array
    probes: Array

    def variables(self, times: Array) -> Variables:
        return _variables(self.flow, times)

    def rules(self) -> dict[str, Rule]:
        return _rules(self.flow)

    def values(self) -> dict[str, Value]:
        flow = self.flow
        triples = zip(flow.model.players, flow.totals(0), flow.infinite, strict=True)
        return {
            player.name: Value.of_form(flow.model.state_symbols, player.sign * form)
            for player, form, infinite in triples
            if len(flow.knots) == 1 and not infinite
        }


@dataclass(eq=False)
class _FlowPolicy(Policy):
    flow: RiccatiFlow

    def __call__(self, states: Array, times: Array) -> tuple[Array, Array]:
        return _policy(self.flow, states, times)


def _plays_and_totals(flow: RiccatiFlow, times: Array) -> list[Array]:
    moments, which = np.unique(np.minimum(times, flow.knots[-1]), return_inverse=True)
    return [np.array([f(t) for t in moments])[which] for f in (flow.play, flow.totals)]


def _policy(flow: RiccatiFlow, states: Array, times: Array) -> tuple[Array, Array]:
    plays, totals = _plays_and_totals(flow, times)
    y = np.column_stack([states, np.ones(len(states))])
    losses = np.einsum("ka,kpab,kb->kp", y, totals, y) / 2
    controls = np.einsum("kab,kb->ka", plays[:, flow.n + 1 :], y)
    return controls, np.where(
        flow.infinite == 0, losses, np.copysign(np.inf, flow.infinite) + 0 * flow.infinite
    )


def _variables(flow: RiccatiFlow, times: Array) -> dict[str, Array]:
    """Expected states, controls, costates and outputs."""
    model = flow.model
    n = flow.n
    means = flow.means(times)
    plays, totals = _plays_and_totals(flow, times)
    found = _named(flow, np.einsum("kab,kb->ka", plays, means))
    prices = np.einsum("ip,kpab,kb->iak", flow.solved.weights, totals, means)
    for name, looks, rows in zip(
        flow.solved.stage.names, flow.solved.stage.farsighted, prices, strict=True
    ):
        found |= {
            costate(name, x).name: v
            for x, v in zip(model.state_symbols, rows[:n], strict=True)
            if looks
        }
    if model.noisy and flow.coefficients.outputs:
        found |= _outputs(flow, times, plays, np.array([flow.squares(t) for t in times]))
    return found


def _named(flow: RiccatiFlow, w: Array) -> dict[str, Array]:
    """From (x, 1, u) along the last axis."""
    values = np.moveaxis(np.delete(w, flow.n, axis=-1), -1, 0)
    return {x.name: v for x, v in zip(flow.model.variables, values, strict=True)}


def _outputs(flow: RiccatiFlow, times: Array, plays: Array, squares: Array) -> dict[str, Array]:
    """Two moments settle a quadratic's mean. Any other needs normal states, and is else NaN."""
    n = flow.n
    outputs = flow.coefficients.outputs
    means = squares[:, -1]
    spreads = np.nan_to_num(squares[:, :n, :n] - means[:, :n, None] * means[:, None, :n])
    variances, axes = np.linalg.eigh(spreads)
    roots = np.pad(axes * np.sqrt(np.maximum(variances, 0))[:, None], ((0, 0), (0, 1), (0, 0)))

    def average(output: sp.Expr, points: Array, weights: Array) -> Array:
        w = (means[:, None] + points @ roots.swapaxes(1, 2)) @ plays.swapaxes(1, 2)
        known = flow.coefficients.values(times[:, None]) | _named(flow, w)
        return np.asarray((evaluate([output], known)[0] + 0 * w[..., 0]) @ weights)

    additive = not any(s.volatility.has(*flow.model.variables) for s in flow.model.states)
    found = {}
    for name, output in outputs.items():
        try:
            linear = not any(map(any, expansion(output, flow.model.variables, name, 2).hessian))
        except NotQuadratic:
            found[name] = np.full(len(times), np.nan)
            if additive and n <= 2:
                rough, fine = (average(output, *_hermite(n, count)) for count in _NODES)
                found[name] = np.where(
                    np.isclose(rough, fine, tol.EXPECTATION, tol.EXPECTATION), fine, np.nan
                )
            continue
        points = np.sqrt(n) * np.vstack([np.eye(n), -np.eye(n)]) * (not linear)
        known = linear | np.isfinite(squares).all(axis=(1, 2))
        found[name] = np.where(known, average(output, points, np.full(2 * n, 1 / (2 * n))), np.nan)
    return {EXPECTED + name: value for name, value in found.items()}


def _hermite(states: int, count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    points, products = (np.array(list(product(v, repeat=states))) for v in (nodes, weights))
    return points, products.prod(axis=1) / weights.sum() ** states


def _steady(flow: RiccatiFlow) -> tuple[Array, Array] | None:
    """E[y] where it rests, and E[y·yᵀ] there: NaN unless it settles too."""
    n = flow.n
    drift, generator = flow.long_run
    if not flow.solved.endless or np.abs(np.linalg.eigvals(drift[:n, :n])).min() < NEUTRAL:
        return None
    mean = np.append(-np.linalg.solve(drift[:n, :n], drift[:n, n]), 1)
    squares = np.outer(mean, mean)
    end = flow.knots[-1]
    if flow.model.noisy and flow.equations(end).growth_of_squares(flow.play(end)) < -NEUTRAL:
        squares.flat[:-1] = -np.linalg.solve(generator[:-1, :-1], generator[:-1, -1])
    elif flow.model.noisy:
        squares[:n, :n] = np.nan
    return mean, squares


def _reported(flow: RiccatiFlow, mean: Array, squares: Array) -> dict[str, float]:
    play = flow.play(flow.knots[-1])
    known = _named(flow, play @ mean)
    if flow.model.noisy:
        expected = _outputs(flow, np.array([LONG_RUN]), play[None], squares[None])
        known |= {name: value[0] for name, value in expected.items()}
    return {name: float(v) for name, v in flow.coefficients.report_steady(known).items()}


def _stationary(flow: RiccatiFlow, steady: tuple[Array, Array] | None) -> dict[str, Moments] | None:
    if steady is None or not flow.model.noisy:
        return None
    mean, squares = steady
    spreads = np.sqrt(np.maximum(np.nan_to_num(np.diag(squares) - mean**2, nan=np.inf), 0))
    triples = zip(flow.model.states, mean, spreads, strict=False)
    return {state.name: Moments(float(m), float(sd)) for state, m, sd in triples}


def _rules(flow: RiccatiFlow) -> dict[str, Rule]:
    """Only rules that stay the same for ever."""
    states = flow.model.state_symbols
    rules = {}
    for u, (*slopes, constant) in zip(
        flow.model.controls, flow.play(0)[flow.n + 1 :].tolist(), strict=True
    ):
        formula = sp.Float(constant) + sum(
            sp.Float(v) * x for v, x in zip(slopes, states, strict=True)
        )
        rules[u.name] = Rule(formula, constant, dict(zip(map(str, states), slopes, strict=True)))
    return rules if len(flow.knots) == 1 else {}

"""A path that ends in a trend, as a method's result."""

from dataclasses import replace

import numpy as np
import sympy as sp

from game.model.evaluation import evaluate
from game.numbers import Array
from game.reformulation.homogeneity import drift_of, growth_of, payoff_growth
from game.reformulation.trends import offset_of
from solvers.endings.balanced import BalancedGrowth
from solvers.methods.collocation import tolerances as tol
from solvers.numeric.gauss import gauss_basis, graded
from solvers.problem.candidate import MethodResult
from solvers.problem.records import Candidate, Trend
from solvers.reformulations.frames import Frame

_VANISHED = 45  # a term is integrated until discounting has shrunk it by exp(-45)


def with_trends(result: MethodResult, growth: BalancedGrowth, discounts: Array) -> MethodResult:
    """The result of a detrended game as that of the game itself, which has these `discounts`."""
    coefficients, family = growth.coefficients, growth.family
    model, values, levels = family.model, coefficients.long_run, result.steady_state or {}
    trends = {
        x.name: Trend(
            levels.get(x.name, np.nan),
            *(values.get(of(x).name, 0.0) for of in (growth_of, drift_of, offset_of)),
        )
        for x in model.variables
    }
    payoffs = {p.name: values[payoff_growth(p.name).name] for p in model.players}
    limits = [bound.name for bound in model.bounds] + [c.name for c in model.constraints]
    slacks = {name: values[growth_of(name).name] for name in limits}
    frame = Frame(
        model, payoffs | {"coalition": payoffs[model.active[0].name]}, 1.0, trends, slacks
    )
    objectives = {
        player.name: player.sign * _integral(result, growth, terms, rho)
        for player, terms, rho in zip(
            model.players, family.structure.losses, discounts, strict=True
        )
    }
    restored = frame.restored(result)
    # What is left out of the detrended losses holds these states, so their prices are not known.
    steered = model.reached_by(model.controls)
    unknown = {
        f"{who}.{x}" for who in frame.payoffs for x in model.state_symbols if x not in steered
    }
    # What is 0 in the detrended game has no growth rate of its own to report.
    trends = {
        k: v if abs(v.level) > tol.NO_LEVEL else replace(v, level=0.0, growth=0.0)
        for k, v in trends.items()
    }
    moving = [name for name, trend in frame.trends.items() if trend.growth or trend.drift]
    if not moving:  # only the discounting has changed
        steady = [replace(state, objectives=objectives) for state in result.steady_states]
        ending = [replace(result.candidates[0], objectives=objectives)]
        return replace(restored, objectives=objectives, steady_states=steady, candidates=ending)
    return replace(
        restored,
        variables=lambda times: {
            k: v for k, v in restored.variables(times).items() if k not in unknown
        },
        objectives=objectives,
        steady_states=[],
        stability=None,
        trends=trends,
        candidates=[Candidate(f"with a trend in {' and '.join(moving[:3])}", objectives)],
    )


def _integral(
    result: MethodResult, growth: BalancedGrowth, terms: list[tuple[sp.Expr, sp.Expr]], rho: float
) -> float:
    """∫ exp(-ρt)·Σ exp(growth·t)·rest dt along the detrended path, in which nothing overflows."""
    coefficients, basis, grouped = growth.coefficients, gauss_basis(20), dict[float, sp.Expr]()
    for rate, rest in terms:
        net = round(rho - coefficients.number(rate), 14)
        grouped[net] = grouped.get(net, 0) + growth.family.pruned(rest)
    total = 0.0
    for net, rest in sorted(grouped.items()):
        mesh, end = result.mesh, _VANISHED / net if net > 0 else 0.0
        if end > mesh[-1]:
            mesh = np.append(mesh[:-1], graded(mesh[-1], end, mesh[-1] - mesh[-2]))
        mesh = np.union1d(mesh, np.linspace(0, end, 10))
        times = basis.times(mesh)
        flow = evaluate([rest], coefficients.values(times) | result.variables(times))[0] + 0 * times
        if net > 0:
            total += basis.quadrature(mesh, net) @ flow
        elif flow[-1]:
            return float(np.copysign(np.inf, flow[-1]))
    return float(total)

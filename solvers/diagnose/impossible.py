"""Causes that rule out a solution, and can be seen before anything is solved."""

from functools import lru_cache
from itertools import product

import numpy as np
import sympy as sp

from game.errors import SolveError
from game.evaluation import evaluate
from game.model.equations import Model
from game.model.expressions import TIME
from game.model.game import Game
from game.model.printing import Notation
from game.numbers import Array
from solvers.numeric.cells import table
from solvers.numeric.coefficients import LONG_RUN, Coefficients
from solvers.verify import tolerances as tol

_OUTWARD = np.append(0, np.geomspace(1e-4, 1e6, 60))  # in the state's size
_MOST_CORNERS = 16
_MOST_VOLATILITY = 1e75


def refuse_impossible(coefficients: Coefficients, sizes: dict[str, float]) -> None:
    """Raise the cause, if one is evident. `sizes` are the variables' natural ones."""
    for own in coefficients.regimes:
        try:
            _check_constants(own)
            _check_start(own)
            _check_volatilities(own)
            _check_crossing(own)
            if not own.model.exits(own.regime):  # or else a switch may bring the state back
                _check_reach(own, sizes)
        except SolveError as cause:
            if own.regime:
                cause.args = (f"In the regime {own.model.regimes[own.regime]}: {cause}",)
            raise


def in_full(game: Game) -> Notation:
    """The game's notation with no short names, so that a message shows what the user typed."""
    notation = Notation(game)
    notation.short = {}
    return notation


def _shown(coefficients: Coefficients, expression: sp.Expr) -> str:
    return in_full(coefficients.game).text(expression)


def _values(expression: sp.Expr, known: dict, row: int) -> str:
    symbols = sorted(expression.free_symbols, key=str)
    return ", ".join(
        f"{x} = {v:.6g}" for x, v in zip(symbols, table(symbols, known)[row], strict=True)
    )


@lru_cache(maxsize=64)
def _fragile(model: Model) -> tuple[tuple[sp.Expr, ...], tuple[str, ...]]:
    """The powers and functions of coefficients alone, innermost first, and where each stands."""
    places = {f"states.{s.name}.rate": s.rate for s in model.states}
    places |= {p.key: p.loss for p in model.players}
    places |= {f"players.{p.name}.terminal": p.terminal for p in model.players}
    places |= {f"the bound {b.name}": b.end for b in model.bounds}
    found: dict[sp.Expr, str] = {}
    for place, expression in places.items():
        guarded = {
            n for part in expression.atoms(sp.Piecewise) for n in sp.preorder_traversal(part)
        }
        for node in sp.postorder_traversal(expression):
            fragile = node.is_Pow or (node.is_Function and not isinstance(node, sp.exp))
            if fragile and node not in guarded and not node.has(*model.variables):
                found.setdefault(node, place)
    return tuple(found), tuple(found.values())


def _check_constants(coefficients: Coefficients) -> None:
    """No root or logarithm of a negative number, and no division by zero."""
    nodes, places = _fragile(coefficients.model)
    model = coefficients.model
    times = coefficients.sample_times()
    known = coefficients.values(times[1:] if len(times) > 1 else times)  # t^-0.5 is integrable
    for column, row in np.argwhere(~np.isfinite(table(nodes, known).T))[:1]:
        node = nodes[column]
        values = _values(nodes[column], known, row)
        argument = table([node.args[0]], known)[row, 0]
        cause = "is not a finite number"
        if node.is_Pow and argument <= 0:
            cause = "is a root of a negative number" if argument else "divides by zero"
        remedy = "Change that value, or the formula."
        for base, exponent in model.powers if node.is_Pow and not argument else ():
            if exponent in (node.base, -node.base):
                remedy = f"For the limit of that power, write log({_shown(coefficients, base)})."
        raise SolveError(
            f"{places[column]}: {_shown(coefficients, node)} {cause} at {values}. {remedy}"
        )


def _check_volatilities(coefficients: Coefficients) -> None:
    """Values and variances hold a volatility's square, and errors in those hold its square too."""
    model = coefficients.model
    if not model.noisy:
        return
    start = dict(zip((s.name for s in model.states), coefficients.initial, strict=True))
    for state in (s for s in model.states if not s.volatility.has(*model.controls)):
        size = abs(table([state.volatility], coefficients.values(np.zeros(1)) | start).item())
        if size > _MOST_VOLATILITY:
            raise SolveError(
                f"states.{state.name}.volatility is {size:.3g} at the start, and variances of that "
                f"size overflow. Check it, or use units in which it is below {_MOST_VOLATILITY:g}."
            )


def _check_start(coefficients: Coefficients) -> None:
    """The initial state is not under a root or a logarithm with the wrong sign."""
    model = coefficients.model
    known = coefficients.values(np.zeros(1)) | {
        s.name: x for s, x in zip(model.states, coefficients.initial, strict=True)
    }
    for base, exponent in model.powers:
        if not base.has(*model.controls):
            value, power = table([base, exponent], known)[0]
            if value < 0 and power % 1:
                raise SolveError(
                    f"At the start, {_shown(coefficients, base)} = {value:.6g} is negative under a "
                    "root or a logarithm. Change the initial state."
                )


def _check_crossing(coefficients: Coefficients) -> None:
    """No lower bound is above its upper bound, at first or as time goes on."""
    model = coefficients.model
    for low, high in product(model.bounds, repeat=2):
        paired = low.variable == high.variable and high.upper and not low.upper
        if not paired or (width := high.end - low.end).has(*model.variables):
            continue
        times = coefficients.sample_times()
        if (table([width], coefficients.values(times)) >= 0).all():
            continue
        if table([width], coefficients.values(times[:1]))[0, 0] < 0:
            raise SolveError(
                f"The constraints {low.name} and {high.name} cross: no value of {low.variable} "
                "meets both. Change one of them."
            )
        for _ in range(4):  # close in on the first time
            first = int(np.argmax(table([width], coefficients.values(times))[:, 0] < 0))
            times = np.linspace(times[max(first - 1, 0)], times[first], 100)
        raise SolveError(
            f"The bounds of {low.variable} cross at time {times[-1]:.6g}: after it, no value "
            "meets both "
            f"{low.variable} >= {_shown(coefficients, low.end)} and {high.variable} <= "
            f"{_shown(coefficients, high.end)}. Widen them, or end the game earlier."
        )


@lru_cache(maxsize=64)
def _corner_rates(model: Model) -> list[sp.Expr]:
    """A lone state's rate at each corner of the controls' box, if its extremes must lie there."""
    state = model.states[0]
    movers = [u for u in model.controls if state.rate.has(u)]
    ends = [
        {b.upper: b.end for b in model.bounds_on((u,)) if not b.end.has(*model.variables)}.values()
        for u in movers
    ]
    boxed = movers and all(len(pair) == 2 for pair in ends) and 2 ** len(movers) <= _MOST_CORNERS
    if len(model.states) > 1 or not boxed or any(state.rate.diff(u).has(u) for u in movers):
        return []
    return [
        state.rate.xreplace(dict(zip(movers, corner, strict=True))) for corner in product(*ends)
    ]


def _check_reach(coefficients: Coefficients, sizes: dict[str, float]) -> None:
    """Some controls within their bounds can keep a lone state in hand."""
    model = coefficients.model
    if coefficients.horizon is not None or not (corners := _corner_rates(model)):
        return
    state = model.states[0]
    size = sizes[model.states[0].name]

    def pull(time: float, x: Array, side: int) -> Array:
        """The rate that pulls hardest against a move to that side."""
        rates = evaluate(corners, coefficients.values(time) | {state.name: x})
        return side * np.min([side * rate + 0 * x for rate in rates], axis=0)

    for side, verb in ((1, "rises"), (-1, "falls")):
        limits = [b for b in model.bounds_on((state.symbol,)) if b.upper == (side > 0)]
        if any(bound.end.has(TIME) for bound in limits):
            continue
        limit = side * evaluate([limits[0].end], coefficients.long_run)[0] if limits else np.inf
        x = coefficients.initial
        crosses = False
        if len(times := coefficients.sample_times()) > 1:  # follow it until the coefficients settle
            from scipy.integrate import solve_ivp

            end = coefficients.knots[-1] if model.autonomous else times[-1]
            step = np.diff(coefficients.knots).min(initial=end / 100)
            run = solve_ivp(
                pull,
                (0, end),
                x,
                args=(side,),
                rtol=tol.REACH,
                atol=tol.REACH * size,
                max_step=step or np.inf,
            )
            x = run.y[:, -1]
            crosses = bool((side * run.y > limit + tol.FEASIBLE * size).any())
        far = x + side * (size + abs(x)) * _OUTWARD
        push = side * pull(LONG_RUN, far, side)
        least = tol.PUSH * size
        if limits and (push[side * far <= limit] > least).all():
            crosses |= bool(side * pull(LONG_RUN, np.array([side * limit]), side) > least)
        if crosses or (
            not limits and (push > least).all() and _loss_explodes(coefficients, sizes, far, push)
        ):
            cause = coefficients.game.annotations.runaways.get(
                f"{state.name} {verb}", "widen the controls' bounds, or start elsewhere"
            )
            result = f"keeps {limits[0].name}" if crosses else "has a finite loss"
            how = "past it" if crosses else "without limit"
            raise SolveError(
                f"No admissible policy {result}: whatever is chosen, {state.name} {verb} {how}; "
                f"{cause}."
            )


def _loss_explodes(
    coefficients: Coefficients, sizes: dict[str, float], far: Array, push: Array
) -> bool:
    """Whether the loss of someone who looks ahead outgrows the discount along the runaway."""
    model = coefficients.model
    known = coefficients.long_run | sizes | {model.states[0].name: far[-2:]}
    for player in (p for p in model.active if not p.myopic):
        loss, rho = evaluate([player.loss, model.discount_of(player)], known)
        near, distant = np.broadcast_to(loss, 2)
        power = np.log(distant / near) / np.log(far[-1] / far[-2])
        if distant > 0 and power * push[-1] / abs(far[-1]) > rho:
            return True
    return False

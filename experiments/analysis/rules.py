"""The pension game when the government follows a given rule, and the employer replies to it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from game import Game, InputError, SolveError
from game.derivation.best_response import best_response
from game.evaluation import evaluate
from game.numbers import Array

_FOR_EVER = 40  # over the discount rate; the discount factor is then 4e-18
_ERROR, _ERROR_FLOOR = 1e-10, 1e-13  # of the integration: relative, and absolute near 0
_SETTLED = 1e-6  # the loss in the second half of that time, relative to the whole


@dataclass(frozen=True)
class Moment:
    """`values` are the parameters and the debt. `cost` is the deficit per unit of public rate."""

    values: dict[str, Any]
    cost: float
    balancing_rate: float
    first_rate: float


def follow_rule(game: Game, rule: Callable[[Moment], float]) -> tuple[pd.DataFrame, float]:
    """The first 100 years, and the government's discounted loss for ever, which may be infinite."""
    model, rho = game.model, game.parameters["discount_rate"]
    if model.bounds or game.annotations.scenario != "fixed-offset":
        raise InputError("Rules are followed in the fixed-offset game with no bounds.")
    deficit, public = model.states[0].rate, model.controls[0]
    loss = model.players[0].loss.xreplace(best_response(model).branches[0].reply)
    parts = [deficit.diff(public), -deficit.subs(public, 0) / deficit.diff(public)]
    start = [game.parameters["initial_debt"], 0.0]
    first = evaluate(parts, game.values() | {"debt": start[0]})[1]

    def choose(time: float, debt: float) -> dict[str, Any]:
        values = game.values(time=time) | {"debt": debt}
        cost, balancing = evaluate(parts, values)
        return values | {public.name: rule(Moment(values, cost, balancing, first))}

    def motion(time: float, state: Array) -> list[float]:
        change, running = evaluate([deficit, loss], choose(time, state[0]))
        return [change, np.exp(-rho * time) * running]

    end = _FOR_EVER / rho
    run = solve_ivp(motion, (0, end), start, rtol=_ERROR, atol=_ERROR_FLOOR, dense_output=True)
    if not run.success:
        raise SolveError("Debt explodes in finite time under this rule.")
    half, total = run.sol([end / 2, end])[1]
    if total - half > _SETTLED * total and total < 2 * half:
        raise SolveError("The loss under this rule grows too slowly to tell whether it is finite.")
    times = np.arange(101.0)
    debts = run.sol(times)[0]
    path = {
        "debt": debts,
        public.name: [choose(*pair)[public.name] for pair in zip(times, debts, strict=True)],
    }
    return pd.DataFrame(
        path, index=pd.Index(times, name="time")
    ), total if total < 2 * half else np.inf

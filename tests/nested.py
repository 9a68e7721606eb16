"""Open-loop play in any order, by nested optimisation of a discretised linear-quadratic game.

It shares no idea with the solver: there are no costates. Controls are constant on each step, so
each loss is one quadratic form in all of them, and the tiers are solved by linear algebra.
"""

import numpy as np
import sympy as sp

from game.model.expressions import symbol


def _form(expression, variables):
    """Q with expression = (v, 1)·Q·(v, 1)/2."""
    zero = dict.fromkeys(variables, 0)
    gradient = [float(expression.diff(v).subs(zero)) for v in variables]
    hessian = np.array(sp.hessian(expression, variables), dtype=float)
    return np.block(
        [[hessian, np.c_[gradient]], [np.r_[gradient], 2 * float(expression.subs(zero))]]
    )


def _discrete(game, tiers, horizon, steps):
    numbers = {symbol(name): value for name, value in game.parameters.items()}
    states = [state.symbol for state in game.states]
    controls = [u for player in game.players for u in player.controls]
    variables = states + controls
    n, m, h = len(states), len(controls), horizon / steps
    rho = float(game.discount.subs(numbers))
    rates = np.array(
        [_form(game.expanded(s.rate).subs(numbers), variables)[-1] for s in game.states]
    )
    rates[:, -1] /= 2
    unknowns = np.eye(steps * m + 1)  # all controls, step by step, and the number 1
    x = np.outer([float(s.initial.subs(numbers)) for s in game.states], unknowns[-1])
    middles = []
    for k in range(steps):  # the implicit midpoint rule
        given = np.vstack([unknowns[k * m : (k + 1) * m], unknowns[-1:]])
        middle = np.linalg.solve(np.eye(n) - h / 2 * rates[:, :n], x + h / 2 * rates[:, n:] @ given)
        middles.append(np.vstack([middle, given]))
        x = 2 * middle - x
    points = np.array(middles)
    weighted = points * (h * np.exp(-rho * h * (np.arange(steps) + 0.5)))[:, None, None]
    end = np.vstack([x, unknowns[-1:]])
    losses = {}
    for p in game.players:
        running = _form(game.expanded(p.loss).subs(numbers), variables) @ points
        terminal = end.T @ _form(p.sign * p.terminal.subs(numbers), states) @ end
        losses[p.name] = np.vstack(weighted).T @ np.vstack(running)
        losses[p.name] += np.exp(-rho * horizon) * terminal
    owner = {u.name: p.name for p in game.players for u in p.controls}
    play = unknowns
    for tier in reversed(tiers):
        places = {u: np.arange(steps) * m + controls.index(symbol(u)) for u in tier}
        slopes = np.vstack([play.T[rows] @ losses[owner[u]] @ play for u, rows in places.items()])
        own = np.concatenate(list(places.values()))
        play = play - play[:, own] @ np.linalg.solve(slopes[:, own], slopes)
    best = play[:, -1]
    return np.array([p.sign * best @ losses[p.name] @ best / 2 for p in game.players])


def nested_objectives(game, tiers, horizon, steps=60):
    """Each player's, for tiers of controls. Richardson's rule removes the error of the steps."""
    rough, fine, finest = (_discrete(game, tiers, horizon, steps * k) for k in (1, 2, 4))
    first, second = (4 * fine - rough) / 3, (4 * finest - fine) / 3
    return dict(zip((p.name for p in game.players), (16 * second - first) / 15, strict=True))

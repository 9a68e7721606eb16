"""Open-loop linear-quadratic problems: one agent, a myopic one, or Nash players.

For x' = A·x + B·u and the loss (x·Q·x + 2·x·S·u + u·R·u)/2 at the discount rate ρ, the value is
x·P·x/2. With Ã = A - ρ/2, P is the stabilising root of

    Ã'P + PÃ - (PB + S)·R⁻¹·(PB + S)' + Q = 0.

Nash players' costates are linear in x along the slow subspace of their joint state and costate
equations (Engwerda 2005, chapter 7).
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from game.errors import SolveError
from game.numbers import Array
from solvers.methods.riccati import tolerances as tol
from solvers.methods.riccati.forms import NO_SLOW_PATH, Forms, Law, require_convex
from solvers.numeric.linear_flow import slow_subspace


def optimal_law(forms: Forms, initial: Array, player: str) -> Law:
    """The minimum of one loss, by the value function V = x·P·x/2 + p·x.

    States beyond `initial` are free at time 0, and start where they minimise V.
    """
    n = forms.states
    rho = forms.discount
    (hessian,) = forms.hessians
    (gradient,) = forms.gradients
    drift = forms.rates[:, :n] - rho / 2 * np.eye(n)
    steer = forms.rates[:, n:]
    weights = hessian[:n, :n]
    cross = hessian[:n, n:]
    costs = hessian[n:, n:]
    require_convex(costs, player)
    scale = np.abs(costs).max()
    try:
        riccati_matrix = scale * scipy.linalg.solve_continuous_are(
            drift, steer, weights / scale, costs / scale, s=cross / scale
        )
    except (np.linalg.LinAlgError, ValueError):
        raise SolveError(NO_SLOW_PATH) from None
    for polish in (True, True, False):  # Newton steps (Kleinman 1968) remove the last rounding
        gain = -np.linalg.solve(costs, cross.T + steer.T @ riccati_matrix)
        closed = drift + steer @ gain
        lift = np.vstack([np.eye(n), gain])
        speeds = np.linalg.eigvals(closed)
        # A root with a small residual need not be the stabilising one.
        if speeds.real.max() > -tol.STABILISING * (np.abs(speeds).max() + rho):
            raise SolveError(NO_SLOW_PATH)
        running = lift.T @ hessian @ lift
        if polish:
            riccati_matrix = scipy.linalg.solve_continuous_lyapunov(closed.T, -running)
    flow = riccati_matrix @ closed
    residual = np.abs(running + flow + flow.T).max() / (
        np.abs(running).max() + np.abs(hessian).max()
    )
    slope = np.linalg.solve(
        rho / 2 * np.eye(n) - closed.T, lift.T @ gradient + riccati_matrix @ forms.push
    )
    constant = -np.linalg.solve(costs, gradient[n:] + steer.T @ slope)
    start = _best_start(riccati_matrix, slope, initial, player)
    return Law(
        forms, gain, constant, riccati_matrix, slope, start, residual, tuple(rho / 2 - speeds)
    )


def _best_start(riccati_matrix: Array, slope: Array, initial: Array, player: str) -> Array:
    k = len(initial)
    if k == len(slope):
        return initial
    if (
        np.linalg.eigvalsh(riccati_matrix[k:, k:]).min()
        <= tol.CONVEX_VALUE * np.abs(riccati_matrix).max()
    ):
        raise SolveError(
            f"No initial value of the follower's costate is best for {player}: its loss is not "
            "strictly convex in it. Check the leader's objective."
        )
    return np.append(
        initial,
        -np.linalg.solve(riccati_matrix[k:, k:], slope[k:] + riccati_matrix[k:, :k] @ initial),
    )


def nash_law(
    forms: Forms,
    initial: Array,
    names: Sequence[str],
    owners: Sequence[Sequence[int]],
    priced: Sequence[Sequence[int]],
) -> Law:
    """Open-loop Nash: the slow subspace of all players' state and costate equations.

    `owners` are each player's controls and `priced` the states for which it has a costate.
    A myopic player has none.
    """
    n = forms.states
    width = forms.rates.shape[1]
    count = sum(map(len, priced))
    # Each row is a linear form in (x, u, costates, 1).
    choices = []
    motions = [np.c_[forms.rates, np.zeros((n, count)), forms.push]]
    first = width
    for name, own, states, hessian, gradient, discount in zip(
        names, owners, priced, forms.hessians, forms.gradients, forms.discounts, strict=True
    ):
        controls = [n + k for k in own]
        columns = first + np.arange(len(states))
        require_convex(hessian[np.ix_(controls, controls)], name)
        slopes = np.c_[hessian, np.zeros((width, count)), gradient]
        slopes[:, columns] = forms.rates[list(states)].T
        choices.append(slopes[controls])
        motions.append(-slopes[list(states)])
        motions[-1][np.arange(len(states)), columns] += discount
        first += len(states)
    choice = np.vstack(choices)
    motion = np.vstack(motions)
    others = np.r_[:n, width : width + count + 1]
    try:
        reply = -np.linalg.solve(choice[:, n:width], choice[:, others])
        system = motion[:, others] + motion[:, n:width] @ reply
        space = slow_subspace(system[:, :-1], system[:, -1], n, forms.discount)
        if space is None or np.linalg.cond(space.basis[:n]) > tol.GRAPH_CONDITION:
            raise SolveError(NO_SLOW_PATH)
    except np.linalg.LinAlgError:
        raise SolveError(
            "The players' first-order conditions do not fix the controls. Check the cross terms."
        ) from None
    riccati_matrix = np.linalg.solve(space.basis[:n].T, space.basis[n:].T).T
    slope = space.offset[n:] - riccati_matrix @ space.offset[:n]
    graph = np.block(
        [[np.eye(n), np.zeros((n, 1))], [riccati_matrix, slope[:, None]], [np.eye(n + 1)[-1:]]]
    )
    flow = system @ graph
    rule = reply @ graph
    residual = np.abs(flow[n:] - riccati_matrix @ flow[:n]).max(initial=0) / (
        1 + np.abs(system).max()
    )
    speeds = sorted(np.linalg.eigvals(system[:, :-1]), key=lambda value: value.real)
    return Law(
        forms, rule[:, :n], rule[:, n], riccati_matrix, slope, initial, residual, tuple(speeds[n:])
    )

"""Values at the nodes: back in time from the horizon, or in the limit of a long one.

In time to go s, the values obey ∂V/∂s = H(x, V_x, V_xx) - ρV. The stationary ones are its rest
point, reached by implicit steps that lengthen into Newton's method (Kelley and Keyes 1998).
"""

from collections.abc import Callable, Iterator
from itertools import pairwise, product

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, OdeSolution

from game.numbers import Array
from solvers.methods.hjb import tolerances as tol
from solvers.methods.hjb.equations import Equations, Evaluation
from solvers.methods.hjb.powers import Powers
from solvers.methods.hjb.problem import HJBProblem
from solvers.motion.generator import factorised, generator
from solvers.motion.grids import Grid
from solvers.numeric.cells import table
from solvers.numeric.coefficients import LONG_RUN
from solvers.numeric.convergence import NotConverged, log
from solvers.problem.simulation import values_by_row

_MOST_STEPS = 200
_MOST_FAILURES = 25
_MOST_NEWTONS = 20
_MOST_NODES = 0.8  # the share of a grid that must settle
_FREE_STEPS = 4  # of Newton's; after them the scheme only grows more cautious
_WORST_DEFECT = 3  # what a step leaves unexplained, relative to the rates before it
_MOST_BACK = 5_000  # steps between two knots
_FIRST_STEP = 0.01  # back in time, relative to the time in which play crosses a cell
_LONG = 1e3  # times 1/ρ: a step this long is Newton's
_BOUNDLESS = 1e12  # values have grown by this factor


class Diverging(NotConverged):
    """The value of `player` grows without limit as the horizon lengthens.

    It is `scrapped` if the last instant needed a scrap value, which may then be the cause.
    """

    def __init__(self, player: int, scrapped: bool) -> None:
        super().__init__("the values grow with the horizon")
        self.player = player
        self.scrapped = scrapped


def terminal_values(hjb: HJBProblem, states: Array) -> Array:
    """Each player's terminal loss, by row; 0 if there is no horizon."""
    end = np.full(len(states), hjb.coefficients.horizon or 0.0)
    known = dict(zip(map(str, hjb.model.state_symbols), states.T, strict=True))
    losses = [player.sign * player.terminal for player in hjb.model.players]
    return table(losses, values_by_row(hjb.coefficients, np.asarray(hjb.regimes), end) | known)


def last_values(equations: Equations) -> Iterator[Evaluation]:
    """The terminal values; or, if the players would then spend without limit, with scrap values.

    At a finite horizon each is so slight that the stock goes in a negligible time.
    """
    hjb = equations.hjb
    basis = equations.basis
    horizon = hjb.coefficients.horizon
    terminal = terminal_values(hjb, basis.nodes)
    if (found := equations.at(terminal, horizon or LONG_RUN)).defined:
        yield found
        return
    shapes = [basis.levels @ signs for signs in product((-1, 1), repeat=hjb.n)]
    if isinstance(basis, Powers) and basis.degree == hjb.n == 2:
        shapes += [basis.product, -basis.product]
    # Where a stock is on its bound there is nothing left to spend.
    sides = [own.constraint_sides(x) for own, x in zip(hjb.ranges, basis.nodes.T, strict=True)]
    free = ~np.any(sides, axis=0)
    for shape in shapes:
        for share in np.logspace(0, -_MOST_STEPS, _MOST_STEPS + 1):
            scrap = share * np.outer(shape, hjb.payoffs / hjb.fastest_rate)
            if not (found := equations.at(terminal + scrap, horizon or LONG_RUN)).defined:
                break
            speed = (np.abs(found.play.drift) / basis.spans).max(axis=1)[free].min()
            if horizon is None or speed * horizon * tol.LAST_MOMENT >= 1:
                yield found
                break


def settle(equations: Equations, found: Evaluation, step: float, aim: float) -> Evaluation:
    """The stationary values, by ever longer implicit steps back in time from those `found`.

    The steps end as Newton's method, which for one agent is policy iteration (Howard 1960).
    """
    rho = equations.hjb.coefficients.discount
    gridded = isinstance(equations.basis, Grid)
    first = found.values
    scheme = None
    solve = None
    change = np.inf
    failures = 0
    newtons = 0
    for count in range(_MOST_STEPS):
        near = newtons > 0 and change <= tol.ROUGH
        if gridded and found.defined and not (near and newtons > _FREE_STEPS):
            own = equations.scheme(found.values, found.play)
            scheme = scheme.with_also(own) if scheme and own and newtons > _FREE_STEPS else own
            found = equations.at(found.values, LONG_RUN, scheme, patient=True)
        if not found.defined or failures > _MOST_FAILURES or newtons > _MOST_NEWTONS:
            break
        step = min(step, _LONG**3 / rho, 0.5 / max(_excess(equations, found), 1e-300))
        if solve is None or not near or equations.hjb.n == 1 or newtons % 3 == 0:
            solve = _implicit(equations, found, step)
        move = solve(found.rates)
        guess = equations.guess
        trial = equations.at(found.values + move, LONG_RUN, scheme, gridded)
        changes = np.abs(move) / found.scales
        units = np.maximum(found.scales, trial.scales)
        change = float(changes.max())
        defect = (np.abs(trial.rates - move / step) / units).sum() / (
            np.abs(found.rates) / units
        ).sum()
        log.debug("step %.2g: change %.2g, defect %.2g", step, change, defect)
        if not trial.defined or (defect > _WORST_DEFECT and change > tol.ROUGH):
            step = min(step, 1 / rho) / 4
            failures = failures + 1
            equations.guess = guess
            solve = None
            continue
        found = trial
        newtons = newtons + (step * rho >= _LONG)
        # A few nodes may never settle. Comparing grids shows whether they matter.
        enough = np.quantile(changes, _MOST_NODES) if gridded and newtons > _FREE_STEPS else change
        settled = step * rho >= _LONG and enough <= (aim if newtons < _MOST_NEWTONS else tol.ROUGH)
        if not gridded:
            _refuse_diverging(equations, first, found, settled)
        if settled:
            log.info("Settled on %d nodes in %d steps", equations.basis.count, count + 1)
            return found
        step *= 100 if step * rho > 1 or change < tol.ROUGH else 4 if defect < 0.5 else 1.5
    raise NotConverged("the values do not settle as the horizon lengthens")


def _implicit(equations: Equations, found: Evaluation, step: float) -> Callable[[Array], Array]:
    """From rates to the change in values over an implicit Euler step, linearised."""
    scales = found.scales.ravel()
    matrix = sparse.eye_array(len(scales)) / step - equations.jacobian(found)
    solve = factorised(sparse.diags_array(1 / scales) @ matrix @ sparse.diags_array(scales))
    return lambda rates: (solve(rates.ravel() / scales) * scales).reshape(rates.shape)


def _refuse_diverging(equations: Equations, first: Array, found: Evaluation, settled: bool) -> None:
    """Values must stay finite, and their limit must owe nothing to a scrap value."""
    hjb = equations.hjb
    rho = equations.hjb.coefficients.discount
    scrapped = bool(first.any())
    most = _BOUNDLESS * (np.abs(first).max(axis=0) + hjb.payoffs / rho)
    for player in np.flatnonzero(np.abs(found.values).max(axis=0) > most):
        raise Diverging(int(player), scrapped)
    faded = (
        scrapped and np.ptp(found.values, axis=0).max() < tol.EXACT * np.ptp(first, axis=0).max()
    )
    if settled and (faded or _excess(equations, found) > -tol.TREND * rho):
        raise NotConverged("the limit depends on the scrap value")


def _excess(equations: Equations, found: Evaluation) -> float:
    """How much faster than the discount rate a function of the basis can grow under these rules.

    An implicit step that is long against this would damp a growing value, and end at a false root.
    """
    if isinstance(equations.basis, Grid):  # there nothing grows faster than time
        return -np.inf
    matrix = generator(equations.basis, found.play.drift, found.play.variance).toarray()
    return float(np.linalg.eigvals(matrix).real.max() - equations.hjb.coefficients.discounts.min())


def backwards(equations: Equations, last: Evaluation, tolerance: float) -> Callable[[Array], Array]:
    """The values by time, node and player, from the `last` at the horizon or the last knot."""
    coefficients = equations.hjb.coefficients
    shape = last.values.shape
    end = coefficients.horizon or coefficients.knots[-1]
    floor = last.scales + np.abs(last.rates) * min(end, 1 / equations.hjb.fastest_rate) * (
        np.abs(last.play.drift) * end * tol.LAST_MOMENT < equations.basis.spans
    ).all(axis=1, keepdims=True)

    allowed = tolerance * floor
    if isinstance(equations.basis, Grid):  # digits of a slight scrap value count for nothing later
        sizes = equations.hjb.payoffs * min(end, 1 / equations.hjb.fastest_rate)
        allowed = np.maximum(allowed, tol.SLIGHT * sizes)

    latest = end  # of the span that is being followed

    def rates(left: float, values: Array) -> Array:
        return equations.at(values.reshape(shape), min(end - left, latest)).rates.ravel()

    def slopes(left: float, values: Array) -> sparse.csc_array:
        return equations.jacobian(equations.at(values.reshape(shape), min(end - left, latest)))

    values = last.values.ravel()
    lefts = [0.0]
    pieces = []
    for start, stop in pairwise(np.unique(end - np.append(coefficients.knots, [0, end]))):
        latest = coefficients.just_before(end - start)
        # scipy would choose the first step by an explicit trial, which may leave the domain.
        fastest = np.abs(slopes(start, values).diagonal()).max()
        flow = BDF(
            rates,
            start,
            values,
            stop,
            rtol=tolerance,
            atol=allowed.ravel(),
            jac=slopes,
            first_step=_FIRST_STEP / max(1 / (stop - start), fastest),
        )
        for _ in range(_MOST_BACK):
            try:
                flow.step()
            except RuntimeError:  # a singular matrix
                break
            if flow.status == "failed":
                break
            lefts.append(flow.t)
            pieces.append(flow.dense_output())
            if flow.status == "finished":
                break
        if flow.status != "finished":
            raise NotConverged("the values cannot be followed back from the horizon")
        values = flow.y
    log.info("Followed %d nodes back in %d steps", shape[0], len(pieces))
    course = OdeSolution(lefts, pieces, alt_segment=True)
    return lambda times: course(np.maximum(end - times, 0)).T.reshape(len(times), *shape)

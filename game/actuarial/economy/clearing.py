"""The capital at which households hold what firms use: in a steady state, and year by year."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from game.actuarial.economy.inputs import Fundamentals
from game.actuarial.economy.markets import Cohorts, prices, steady_lives
from game.errors import SolveError
from game.numbers import Array

_RATIOS = np.geomspace(1e-4, 100, 400)  # of capital to output, among which a steady state is sought
_CLEARED = 1e-12  # the asset market's gap, relative to capital
_NEAR = 1e-3  # within this gap, the last Jacobian serves again
_STEP, _MOST_STEPS, _MOST_HALVINGS = 1e-30, 30, 20
_BATCH = 16  # complex steps at a time


def steady_capital(economy: Fundamentals, when: str) -> float:
    """Raises `SolveError` unless there is exactly one."""

    def excess(capital: Array) -> Array:
        held = steady_lives(economy, capital).assets @ economy.people / economy.labour
        return np.asarray(held / capital - 1)

    tried = _RATIOS ** (1 / (1 - economy.capital_share))
    gaps = excess(tried)
    roots = [
        brentq(lambda k: excess(np.array([k]))[0], *tried[j : j + 2], xtol=1e-300, rtol=1e-15)
        for j in np.flatnonzero(
            (gaps[:-1] > 0) & (gaps[1:] <= 0) | (gaps[:-1] <= 0) & (gaps[1:] > 0)
        )
        if np.isfinite(gaps[j : j + 2]).all()
    ]
    if not roots:
        more = "more" if np.nanmin(gaps) > 0 else "less"
        raise SolveError(
            f"There is no steady state {when} the reform: at every interest rate households hold "
            f"{more} capital than firms use. Change patience or the replacement."
        )
    if roots[1:]:
        rates = ", ".join(f"{rate:.4g}" for rate in prices(economy, np.array(roots))[0])
        raise SolveError(
            f"There are several steady states {when} the reform, at the interest rates {rates}, "
            "so the outcome is not determined. Lower risk_aversion."
        )
    return float(roots[0])


def transition(cohorts: Cohorts, guess: Array, advance: Callable[[int], None]) -> Array:
    """Capital by year, by Newton's method in its logarithm. The guess's two ends are kept."""

    def gaps(logs: Array) -> Array:
        capital = np.exp(logs)
        return np.asarray(cohorts.by_year(cohorts.lives(capital).assets) / capital - 1)[..., 1:-1]

    logs = np.log(guess)
    gap, slopes = gaps(logs), None
    for _ in range(_MOST_STEPS):
        if np.abs(gap).max() <= _CLEARED:
            return np.asarray(np.exp(logs))
        if slopes is None or np.abs(gap).max() > _NEAR:
            slopes = _jacobian(gaps, logs, cohorts.years.shape[1])
        step = np.pad(np.linalg.solve(slopes, gap), 1)
        trials = (logs - step / 2**k for k in range(_MOST_HALVINGS))
        better = next((x for x in trials if np.linalg.norm(gaps(x)) < np.linalg.norm(gap)), None)
        if better is None:
            break
        logs, gap = better, gaps(better)
        advance(1)
    raise SolveError(
        f"No transition was found: the asset market misses by {np.abs(gap).max():.1g} of capital "
        f"in year {np.abs(gap).argmax() + 1}. Try a smaller reform."
    )


def _jacobian(gaps: Callable[[Array], Array], logs: Array, span: int) -> Array:
    """Years that are two lifetimes apart touch no year in common, so they share a complex step."""
    years, width = np.arange(len(logs)), min(2 * span - 1, len(logs))
    moves = (years % width == np.arange(width)[:, None]) * 1j * _STEP
    batches = np.array_split(logs + moves, -(-width // _BATCH))
    slopes = np.vstack([gaps(batch).imag for batch in batches]) / _STEP
    inner = years[1:-1]
    return np.asarray(slopes[inner % width].T * (np.abs(inner[:, None] - inner) < span))

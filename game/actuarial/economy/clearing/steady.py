"""The steady state of an economy at rest, if it has exactly one."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from game.actuarial.economy import markets
from game.actuarial.economy.firms import prices
from game.actuarial.economy.fundamentals import Fundamentals
from game.actuarial.economy.households.cohorts import Cohorts, Legacy, Lives
from game.actuarial.economy.households.retirement import Tastes
from game.errors import SolveError
from game.numbers import Array

_RATIOS = 1e-4, 100  # of capital to output, between which a steady state is sought
_POINTS, _POINTS_WITH_CHOICE = 400, 100
_BALANCED = 1e-13  # the gaps of the budgets, relative to output
_STEP, _MOST_STEPS, _MOST_HALVINGS = 1e-7, 25, 8
_NOW = np.zeros(1, dtype=int)


@dataclass(frozen=True, eq=False)
class Steady:
    """The terms and totals of one year, and an entrant's life."""

    cohorts: Cohorts
    terms: dict[str, Array]
    totals: dict[str, Array]
    lives: Lives

    @property
    def legacy(self) -> Legacy:
        """What this state hands to a transition."""
        tastes, wealth = self.lives.tastes, self.lives.planned_assets()[0, :, 0]
        return Legacy(Tastes(tastes.low[0, :, 0], tastes.high[0, :, 0]), wealth)


def steady_state(economy: Fundamentals, when: str) -> Steady:
    """The other unknowns are solved for at each capital in a wide range. Assets must equal it."""
    cohorts = Cohorts(economy, _NOW)
    points = _POINTS_WITH_CHOICE if economy.leisure else _POINTS
    tried = np.zeros((points, len(economy.unknowns)))
    tried[:, 0] = np.log(np.geomspace(*_RATIOS, points)) / (1 - economy.capital_share)
    tried, excess = _balanced(cohorts, tried)

    def at(part: float, k: int) -> tuple[Array, Array]:
        return _balanced(cohorts, ((1 - part) * tried[k] + part * tried[k + 1])[None])

    found = []
    for k in np.flatnonzero(np.isfinite(np.diff(excess)) & np.diff(excess > 0)).tolist():
        root = brentq(lambda x, k=k: np.nan_to_num(at(x, k)[1][0]), 0, 1, xtol=1e-15)
        unknowns, gap = at(root, k)
        if abs(gap[0]) < _STEP:  # else a pole
            found.append(_state(cohorts, unknowns))
    viable = [state for state in found if not _fault(state)]
    if not viable:
        raise SolveError(
            f"There is no steady state {when}: {_cause(economy, found, tried, excess)}."
        )
    if viable[1:]:
        rates = [prices(economy, np.exp(state.terms["capital"].item()))[0] for state in viable]
        raise SolveError(
            f"There are several steady states {when}, at the interest rates "
            f"{', '.join(f'{rate:.4g}' for rate in rates)}, so the outcome is not determined. "
            "Lower risk_aversion, or the pensions and public spending."
        )
    terms, totals = (
        {k: v[0] for k, v in part.items()} for part in (viable[0].terms, viable[0].totals)
    )
    books = markets.accounts(economy, _NOW, terms, totals)
    # A course may need these two as its past or future, though this state does not.
    terms["revaluation"] = markets.lawful_rise(economy, _NOW, terms, totals, books)
    terms["labour"] = np.log(totals["labour"])
    return Steady(cohorts, terms, totals, viable[0].lives)


def _state(cohorts: Cohorts, unknowns: Array) -> Steady:
    """For each row of unknowns."""
    economy = cohorts.economy
    terms = {k: v + np.zeros((len(unknowns), 1)) for k, v in markets.preset(economy, _NOW).items()}
    terms |= dict(zip(economy.unknowns, unknowns.T[..., None], strict=True))
    lives = cohorts.lives({name: value + 0 * economy.ages for name, value in terms.items()})
    means, heads = cohorts.means(lives), markets.heads(economy, _NOW)
    totals = {name: means[what] @ heads[who].T for name, (what, who) in markets.ALL_TOTALS.items()}
    return Steady(cohorts, terms, totals, lives)


def _balanced(cohorts: Cohorts, start: Array) -> tuple[Array, Array]:
    """Newton's method on all but capital, in each row. Also the asset market's gap, or NaN."""

    def gaps(unknowns: Array) -> Array:
        state = _state(cohorts, unknowns.reshape(-1, start.shape[1]))
        terms, totals = state.terms, state.totals
        # Where assets far exceed capital, the estates would cut the tax without end.
        over = np.maximum(totals["assets"] / totals["labour"] / np.exp(terms["capital"]), 1)
        totals = totals | {"bequests": totals["bequests"] / over}
        return markets.gaps(cohorts.economy, _NOW, terms, totals).reshape(unknowns.shape)

    def size(gap: Array) -> Array:
        return np.asarray(np.linalg.norm(gap[:, 1:], axis=1))

    # The index has no effect on pensions that are all at their floor.
    damped = np.diag([name == "revaluation" for name in cohorts.economy.unknowns[1:]])
    unknowns, gap, stuck = start.copy(), gaps(start), np.zeros(len(start), dtype=bool)
    for _ in range(_MOST_STEPS):
        if not len(rows := np.flatnonzero((size(gap) > _BALANCED) & ~stuck)):
            break
        moved = gaps(unknowns[rows, None] + _STEP * np.eye(start.shape[1])[1:])
        slopes = np.nan_to_num(
            (moved - gap[rows, None])[..., 1:].swapaxes(1, 2) / _STEP, posinf=0, neginf=0
        )
        slopes += np.minimum(size(gap[rows]), 1)[:, None, None] * damped
        step = np.pad((np.linalg.pinv(slopes) @ gap[rows, 1:, None])[..., 0], ((0, 0), (1, 0)))
        for halvings in range(_MOST_HALVINGS):
            trial = unknowns[rows] - step / 2**halvings
            better = size(new := gaps(trial)) < size(gap[rows])
            unknowns[rows[better]], gap[rows[better]] = trial[better], new[better]
            if not len(rows := rows[~better]):
                break
            step = step[~better]
        stuck[rows] = True
    return unknowns, np.where(size(gap) < _STEP, gap[:, 0], np.nan)


def _fault(state: Steady) -> str:
    """Why a root is no equilibrium, if it is none."""
    for name, words in markets.RATES.items():
        if (rate := state.terms[name].item()) >= 1:
            return f"it would need {words} of {rate:.0%}. Lower the pensions or public spending"
    if state.lives.consumption[state.lives.tastes.shares > 0].min() <= 0:
        return "some households would have nothing to consume. Lower minimum_base or the pensions"
    return ""


def _cause(economy: Fundamentals, roots: list[Steady], tried: Array, excess: Array) -> str:
    if roots:
        return _fault(roots[0])  # with much more capital, the tax base itself is negative
    rates = tried[:, np.isin(economy.unknowns, list(markets.RATES))]
    payable = np.isfinite(excess) & (rates < 1).all(axis=1)
    where = "every interest rate" + ("" if payable.all() else " at which the budgets can balance,")
    more = "more" if (excess[payable] > 0).sum() > payable.sum() / 2 else "less"
    return (
        f"at {where} households hold {more} capital than firms use. Change patience or the pensions"
    )

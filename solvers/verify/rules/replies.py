"""Whether each rule is its owner's best at the instant: a search of its controls' whole range."""

import numpy as np
import sympy as sp

from game.model.components import Player
from game.model.order import Agent
from game.numbers import Array
from solvers.numeric.cells import table
from solvers.verify import tolerances as tol
from solvers.verify.rules.equations import Instants
from solvers.verify.rules.reactions import replied
from solvers.verify.verdict import require

_NUDGE = 0.1  # of a control's size: the move that measures the Hamiltonian's spread
_LENGTHS = np.concatenate([[_NUDGE], 2.0 ** np.arange(-20, 5), np.arange(1, 24) / 12])
_OBLIQUE = 4  # directions beside the controls' own
Group = tuple[Player, ...]


def check_replies(instants: Instants, tolerance: float) -> float:
    """Nobody gains by other controls; a leader's are followed by new replies. Returns the error.

    That is the root of the gain over the spread, which for a smooth Hamiltonian is the control's.
    """
    model = instants.model
    worst = 0.0
    for limit in (limit for player in model.active for limit in model.limits_of(player)):
        slack, allowance = _slack(instants, limit.slack, instants.controls)
        require((slack >= -tol.FEASIBLE * allowance).all(), f"a rule breaks {limit.name}")
    for agent in model.agents:
        group = model.members(agent)
        seen = instants.seen_by(agent)
        trials = _kept(seen, agent, _moved(instants, agent))
        trials = replied(seen, model.order.tier_of(agent) + 1, trials)
        terms = _terms(seen, group, trials).reshape(
            len(_LENGTHS) * 2 + 1,
            -1,
            len(instants.times),
            1 + len(model.states) + len(model.covariances),
        )
        costs = terms.sum(axis=-1)
        rises = costs[1:] - costs[0]
        name = " and ".join(player.name for player in group)
        require(np.isfinite(costs[0]).all(), f"the rule of {name} is undefined")
        spread = np.nan_to_num(np.abs(rises[:2])).max(axis=0).mean(axis=0) / _NUDGE**2
        rounding = tol.SUMMED * np.abs(terms[0, 0]).sum(axis=-1)
        gain = np.maximum(-np.nan_to_num(rises).min(axis=(0, 1)) - rounding, 0)
        error = np.sqrt(gain / (spread + np.finfo(float).tiny)).max()
        require(error <= tolerance, f"the rule of {name} is not its best reply")
        worst = max(worst, float(error))
    return worst


def _owned(instants: Instants, agent: Agent) -> Array:
    """1 for each control of the agent's."""
    return np.array([u in agent.controls for u in instants.model.controls]) * 1.0


def _sizes(instants: Instants) -> Array:
    return instants.sizes[len(instants.model.states) :]


def _moved(instants: Instants, agent: Agent) -> Array:
    """Rows of controls by length, direction and point. The first length is 0."""
    owned = _owned(instants, agent)
    oblique = np.random.default_rng(0).uniform(-1, 1, (_OBLIQUE * (owned.sum() > 1), len(owned)))
    directions = np.vstack([np.diag(owned)[owned > 0], oblique * owned]) * _sizes(instants)
    moves = np.multiply.outer(np.append(0, np.outer(_LENGTHS, [1, -1])), directions)
    return np.asarray((instants.controls + moves[:, :, None]).reshape(-1, len(owned)))


def _slack(instants: Instants, slack: sp.Expr, controls: Array) -> tuple[Array, Array]:
    """A limit's slack, and how much the controls' sizes change it."""
    found = table([slack, *map(slack.diff, instants.model.controls)], instants.known(controls))
    return found[:, 0], np.abs(found[:, 1:]) @ _sizes(instants)


def _kept(instants: Instants, agent: Agent, controls: Array) -> Array:
    """The agent's controls brought within its limits; NaN where that fails or passes a pole."""
    model = instants.model
    weights = _owned(instants, agent) * _sizes(instants) ** 2
    slacks = [limit.slack for limit in model.limits_kept_by(agent)]
    for slack in slacks * (4 if model.constraints or slacks[2:] else 1):
        found = table([slack, *map(slack.diff, model.controls)], instants.known(controls))
        back = found[:, 1:] * weights / (found[:, 1:] ** 2 @ weights)[:, None]
        controls = controls - np.where(found[:, :1] < 0, found[:, :1] * back, 0)
    poles = [base for base in instants.coefficients.domain if base.has(*model.controls)]
    sides = np.resize(table(poles, instants.known(instants.controls)), (len(controls), len(poles)))
    good = (table(poles, instants.known(controls)) * sides >= 0).all(axis=1)
    for slack in slacks:
        value, allowance = _slack(instants, slack, controls)
        good &= value >= -tol.SUMMED * allowance
    return np.where(good[:, None], controls, np.nan)


def _terms(instants: Instants, group: Group, controls: Array) -> Array:
    """Those of the group's Hamiltonian, by row."""
    terms = instants.terms(controls)
    total = np.zeros(1)
    for player in group:
        own = terms[:, instants.coefficients.model.players.index(player)]
        own[:, 1:] *= not player.myopic
        total = total + own * (
            instants.coefficients.number(player.joint_weight) if group[1:] else 1
        )
    return np.asarray(total)

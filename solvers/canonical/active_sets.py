"""Which limits bind at a point: the active set that minimises the Hamiltonian.

A set of limits is right at a point if, with them held as equalities, no multiplier is negative, no
other limit is broken and the second-order condition holds (Karush, Kuhn and Tucker). Where several
sets are, the least Hamiltonian decides.
"""

from functools import lru_cache
from itertools import combinations, islice

import numpy as np

from game.model.equations import Bound, Inequality
from game.numbers import Array
from game.reformulation.relaxation import SHARE, is_twin
from solvers.canonical.system import ActiveSet, CanonicalSystem, Points, binds_in, branch_of
from solvers.numeric import tolerances as tol

_MOST_ACTIVE_SETS = 250


def bound_of(system: CanonicalSystem, active_set: ActiveSet, limit: int) -> Inequality | None:
    """The bound behind a limit; None for an edge of the reply that cannot be held."""
    if system.limits[limit].bound is not None:
        return system.limits[limit].bound
    edge = limit - sum(other.bound is not None for other in system.limits)
    loose = system.problem.branches[branch_of(active_set)].loose
    return loose[edge] if edge < len(loose) else None


def is_mixed(system: CanonicalSystem, active_set: ActiveSet) -> bool:
    """Whether play alternates between two levels of the controls."""
    return system.mixing is not None and bool(binds_in(active_set)[system.mixing])


def binding(system: CanonicalSystem, active_set: ActiveSet) -> list[tuple[str, Inequality]]:
    """The bounds that hold in an active set, each with the player whom it holds back."""
    held = [
        (system.problem.agents[agent].name, bound)
        for k, limit in enumerate(system.limits)
        if binds_in(active_set)[k] and (bound := bound_of(system, active_set, k)) is not None
        for agent in limit.agents
    ]
    owners = {u: player.name for player in system.model.players for u in player.controls}
    return held + [
        (owners[b.variable], b) for b in system.problem.branches[branch_of(active_set)].binding
    ]


@lru_cache(maxsize=4096)
def active_sets_near(
    system: CanonicalSystem, active_set: ActiveSet, keep_states: bool = True
) -> tuple[ActiveSet, ...]:
    """Possible active sets, fewest limits first: all, or in a large game the nearest ones."""
    free = [k for k in range(len(system.limits)) if not (keep_states and system.lasting[k])]
    flips = (set(c) for count in range(len(free) + 1) for c in combinations(free, count))
    found: list[ActiveSet] = []
    for flipped in islice(flips, 20 * _MOST_ACTIVE_SETS):
        binds = tuple(int(bit != (k in flipped)) for k, bit in enumerate(active_set[1:]))
        options = [(branch, *binds) for branch in range(len(system.problem.branches))]
        found += [option for option in options if _possible(system, option)]
        if len(found) > _MOST_ACTIVE_SETS:
            break
    return tuple(sorted(found, key=lambda m: (m[0], sum(m[1:]), [-bit for bit in m[1:]])))


@lru_cache(maxsize=65536)
def _possible(system: CanonicalSystem, active_set: ActiveSet) -> bool:
    held = [k for k in range(len(system.limits)) if binds_in(active_set)[k]]
    bounds = [bound_of(system, active_set, k) for k in held]
    fixed = {
        b.variable if isinstance(b, Bound) else b or system.limits[k].singular
        for k, b in zip(held, bounds, strict=True)
    }
    if len(fixed - {None}) < len(held):
        return False
    if system.mixing is not None and not _paired(system, active_set):
        return False
    slacks = system.conditions.regimes[branch_of(active_set)].slacks
    for keepers in {system.limits[k].agents for k in held}:
        own = [slacks[k] for k in held if set(system.limits[k].agents) <= set(keepers)]
        controls = [u for index in keepers for u in system.problem.agents[index].controls]
        if len(own) > sum(any(g.has(u) for g in own) for u in controls):
            return False
    return True


def _paired(system: CanonicalSystem, active_set: ActiveSet) -> bool:
    """In a relaxed game both levels meet the same limits; in a mixture, they come in one order."""
    levels: tuple[list[tuple[str, str]], ...] = ([], [])
    for player, limit in binding(system, active_set):
        if limit.slack.has(SHARE):
            return False
        if moved := limit.slack.free_symbols & set(system.model.controls):
            levels[is_twin(moved.pop())].append((player, limit.name))
    first, second = map(sorted, levels)
    return first == second or (first < second and is_mixed(system, active_set))


def feasible(points: Points) -> Array:
    """Whether each point is a local optimum of the instant. States' bounds are left out."""
    margins = points.margins[:, ~points.system.on_states]
    return points.minimises & (margins >= -tol.SLACK).all(axis=1)


def best_active_sets(points: Points) -> tuple[list[ActiveSet], Array]:
    """The best active set at each point, and whether any is feasible. A tie keeps its own."""
    system = points.system
    rows = np.broadcast_to(points.active_sets, (len(points.z), len(system.interior))).astype(int)
    current: list[ActiveSet] = list(map(tuple, rows.tolist()))
    good = feasible(points)
    best = list(current)
    # On one branch of a game that is quadratic in its controls, a local optimum is the optimum.
    convex = not system.limits or (system.algebra_is_affine and not _bends_down(points))
    several = len(system.problem.branches) > 1
    theta = np.broadcast_to(points.theta, (len(best), points.theta.shape[-1]))
    for active_set in dict.fromkeys(current) if system.limits else ():
        here = (rows == active_set).all(axis=1)
        tied = is_mixed(system, active_set)
        where = np.flatnonzero(here & (~good | ((several or not convex) and not tied)))
        if not len(where):
            continue
        options = active_sets_near(system, active_set)
        if convex and good[where].all() and not system.problem.nash:
            options = tuple(option for option in options if option[0] != active_set[0])
        if not options:
            continue
        guess = np.where(points.defined[where, None], points.a[where], 0.5)
        repeat = (len(options), 1)
        tried = system.at(
            np.tile(points.z[where], repeat),
            np.tile(guess, repeat),
            np.tile(theta[where], repeat),
            np.repeat(options, len(where), axis=0),
        )
        own = np.where(good[where], points.hamiltonian[where, 0], np.inf)
        choice = _choose(tried, own, len(options))
        for k in np.flatnonzero(choice >= 0):
            best[where[k]] = options[choice[k]]
            good[where[k]] = True
    return best, good


def _bends_down(points: Points) -> bool:
    """Whether some agent's Hamiltonian is concave in a direction of its controls."""
    for own, count in points.system.blocks:
        hessians = np.nan_to_num(points.kkt[:, own[:count, None], own[:count]], posinf=0, neginf=0)
        least = hessians[:, 0, 0] if count == 1 else np.linalg.eigvalsh(hessians)[:, 0]
        if (least < -tol.SINGULAR * np.abs(hessians).max(initial=0)).any():
            return True
    return False


def _choose(tried: Points, own: Array, options: int) -> Array:
    """For each point, the first option with the least Hamiltonian; -1 to keep its own."""
    system = tried.system
    promising = (tried.margins[:, ~system.on_states] >= -tol.SLACK).all(axis=1)
    if not promising.any():
        return np.full(len(own), -1)
    levels = tried.hamiltonian[:, 0]
    if system.problem.nash:  # Nash players share no Hamiltonian
        levels = np.zeros_like(levels)
        own = np.where(np.isfinite(own), 0.0, np.inf)
    levels = np.where(feasible(tried), levels, np.inf).reshape(options, -1)
    least = levels.min(axis=0)
    close = least + tol.TIE_FLOOR + tol.TIE * np.abs(least)
    return np.where(own <= close, -1, np.argmax(levels <= close, axis=0))

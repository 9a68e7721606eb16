"""Whether a player can gain by changing its whole path: a direct transcription, from many starts.

On an infinite horizon the search covers the window. A path that ends it away from the candidate
pays the candidate's costates for the gap, and a stiff penalty on top. So no gain can come from
running up a debt that is never repaid. A gain counts only after its path has been integrated again.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from game.numbers import Array
from solvers.numeric.cells import columns, table
from solvers.numeric.convergence import NotConverged, log
from solvers.numeric.transcription import (
    Instance,
    Optimum,
    Unfinished,
    kept_in_domain,
    optimise,
    rough_mesh,
)
from solvers.verify import tolerances as tol
from solvers.verify.deviations.instant import best_choices
from solvers.verify.deviations.replay import replayed
from solvers.verify.play import Play
from solvers.verify.players import PENALTY
from solvers.verify.sample import Known, spread
from solvers.verify.verdict import require

Start = Callable[[Array], tuple[Array, Array]]

_COARSE = 24
_COARSE_DEGREE = 4
_FINE_DEGREE = 6
_COARSE_WINDOW = 9  # times the discount rate: IPOPT is slow on what weighs less
_HORIZONS = (1 / 16, 1 / 3, 3, 16)  # times a free horizon
_FAR = 100  # times a state's natural size: a gain may begin only where the highest powers rule
_MOST_REFINED = 2  # of the coarse paths, best first
_ROOMS = (1, 0.03, 0.004)  # shares of the box: with less room, the mesh can feign less
_NUDGE = 0.01  # of the size: off the candidate, at which IPOPT would stop even if it is a saddle


@dataclass(frozen=True)
class Deviation:
    """A `path` with a lower loss, by `gain` in the play's units."""

    gain: float
    path: Optimum


def best_deviation(
    play: Play, reach: Array, stationary: bool, followers: Sequence[Play], halvings: int = 2
) -> Deviation | None:
    """The first deviation that gains on the coarse mesh and still does on two finer ones.

    `reach` is each state's natural size. Unless the candidate is known to be `stationary`, the
    fine meshes look beside it too.
    """
    fine = _Search(play)
    search = (
        _Search(play.until(_coarse_window(play))) if play.discount and not play.closed else fine
    )
    starts = [search.beside, *search.distant_starts(reach)]
    ended = filter(None, (search.attempt(start, 0) for start in starts))
    found = sorted(ended, key=search.gain, reverse=True)
    # The coarse mesh may be too rough for a true gain, too. Only a finer one can tell.
    for lead in sorted(search.feigned, key=search.gain, reverse=True)[:_MOST_REFINED]:
        finer = fine.attempt(_interpolated(lead), 1)
        if finer is None or (gain := (play.value - finer.objective) / play.variation) <= tol.GAIN:
            continue
        if deviation := fine.confirmed(_interpolated(finer), followers, (gain, finer)):
            return deviation
    log.info("%s: %d of %d searches for a deviation ended", play.role.name, len(found), len(starts))
    # IPOPT may founder where a variable has all but reached a pole.
    if not found and halvings and (shorter := play.until(search.play.edges[-1] / 2)) is not play:
        return best_deviation(shorter, reach, stationary, followers, halvings - 1)
    seen: list[Start] = []
    for path in found:
        gain = search.gain(path)
        start = _interpolated(path)
        new = all(search.gap(start, other) > tol.DISTINCT for other in seen)
        elsewhere = search.gap(start, search.candidate) > tol.DISTINCT
        if (
            new
            and len(seen) < _MOST_REFINED
            and gain > (-tol.PROMISING if elsewhere else tol.PROMISING)
        ):
            seen.append(start)
            if deviation := fine.confirmed(start, followers, (gain, path)):
                return deviation
    return None if stationary and found else fine.confirmed(fine.beside, followers, None)


def _coarse_window(play: Play) -> float:
    """The time by which discounting, or the fading of all that is at stake, has left little."""
    sizes = dict.fromkeys((u.name for u in play.problem.controls), 1.0)
    worth = columns(play.role.costates, play.nodes) * columns(play.problem.states, play.nodes)
    stake = spread(play.problem.loss, play.nodes, sizes) + play.discount * np.abs(worth).sum(axis=1)
    left = np.cumsum((play.weights * stake)[::-1])[::-1]
    faded = play.times[left < np.exp(-_COARSE_WINDOW) * left[0]]
    end = _COARSE_WINDOW / play.discount
    return float(faded[0]) if len(faded) and faded[0] < end / 2 else end


def _interpolated(path: Optimum) -> Start:
    def start(times: Array) -> tuple[Array, Array]:
        rows = np.hstack([path.states, path.controls])
        found = np.column_stack([np.interp(times, path.times, values) for values in rows.T])
        return found[:, : path.states.shape[1]], found[:, path.states.shape[1] :]

    return start


class _Search:
    def __init__(self, play: Play) -> None:
        self.play = play
        self.feigned: list[Optimum] = []  # paths whose gain did not stay, however little room
        self._read: dict[bytes, Known] = {}
        self.states = play.functions.states
        problem, self.prices = play.role.penalised
        problem = replace(problem, terminal=play.problem.terminal, endings=play.problem.endings)
        self.problem = kept_in_domain(problem, play.coefficients, play.nodes, play.end)
        end = play.edges[-1]
        nodes = columns(play.variables, play.nodes)
        travelled = np.cumsum(np.abs(np.diff(nodes, axis=0)).sum(axis=1))
        self.time_scale = float(
            np.clip(play.times[np.searchsorted(travelled, travelled[-1] / 2)], end / 1000, end / 8)
        )
        coarse = rough_mesh(end, _COARSE, None if play.closed else self.time_scale)
        near = np.abs(coarse[:, None] - play.edges).min(axis=1) < np.gradient(coarse) / 4
        fine = np.union1d(play.edges, coarse[~near])
        self.meshes = [coarse, fine, np.union1d(fine, (fine[1:] + fine[:-1]) / 2)]
        self.size = np.maximum(
            1,
            np.abs(nodes[play.weights.cumsum() < 0.95 * play.weights.sum()]).max(axis=0, initial=0),
        )
        model = play.coefficients.model
        self.chosen = np.array([x in model.chosen for x in play.problem.states], dtype=bool)
        self.declared = ~self.chosen & [x in model.variables for x in play.problem.states]
        self.fixed = ~self.chosen & [x not in play.role.free for x in play.problem.states]
        self.pull = self.fixed / np.maximum(1, columns(play.problem.states, play.end)[0] ** 2)

    def _at(self, times: Array) -> Known:
        """The candidate, which every start reads at the same few sets of times."""
        if (key := times.tobytes()) not in self._read:
            self._read[key] = self.play.at(times)
        return self._read[key]

    def candidate(self, times: Array) -> tuple[Array, Array]:
        rows = columns(self.play.variables, self._at(times))
        return rows[:, : self.states], rows[:, self.states :]

    def beside(self, times: Array) -> tuple[Array, Array]:
        states, controls = self.candidate(times)
        return states, controls * (1 + _NUDGE) + _NUDGE * (controls == 0)

    def gap(self, one: Start, other: Start) -> float:
        times = self.play.times
        weights = self.play.weights
        gaps = (np.hstack(one(times)) - np.hstack(other(times))) / self.size
        return float(np.sqrt(weights @ (gaps**2).max(axis=1) / weights.sum()))

    def distant_starts(self, reach: Array) -> Iterator[Start]:
        """Paths that settle far from the candidate, and paths that swing out and come back."""
        if self.chosen.any():  # or that last far longer, or less long
            yield from (partial(self._lasting, factor) for factor in _HORIZONS)
            return
        count = int(self.declared.sum())
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, count))
        ways = (
            np.array(list(product([1.0, -1.0], repeat=count)))
            if count < 3
            else np.vstack([signs, -signs])
        )
        for way in ways if count else ():
            for level in (1, 3) if count == 1 else (2,):
                yield self._toward(level * way * reach, lasting=True)
            yield self._toward(way, lasting=False)
            if self._has_room(_FAR * way * reach):
                yield self._toward(_FAR * way * reach, lasting=True)

    def _has_room(self, target: Array) -> bool:
        """Whether the bounds let some state, and some control, go well beyond the nearer starts."""
        play = self.play
        own = np.flatnonzero(self.declared)
        floor, ceiling = self.problem.limits(play.variables, self._inputs(play.times[:1], 0))[:, 0]
        reached = np.clip(target, floor[own], ceiling[own])
        widths = (ceiling - floor)[self.states :]
        return bool((reached / target > 3 / _FAR).any() and (widths > 3).any())

    def _lasting(self, factor: float, times: Array) -> tuple[Array, Array]:
        states, controls = self.candidate(times)
        return np.where(self.chosen, factor * states, states), controls

    def _toward(self, target: Array, lasting: bool) -> Start:
        play = self.play
        own = np.flatnonzero(self.declared)
        floor, ceiling = self.problem.limits(play.variables, self._inputs(play.times[:1], 0))[:, 0]

        stride = max(10, np.abs(target).max())  # the longest step of a control

        def moved(times: Array) -> Array:
            states = self.candidate(times)[0]
            phase = times[:, None] / self.time_scale
            now = states[:, own]
            goal = target if lasting else now + target
            # A goal past a bound stands for most of the way to it.
            goal = np.clip(goal, now + 0.98 * (floor[own] - now), now + 0.98 * (ceiling[own] - now))
            states[:, own] += (goal - now) * (
                -np.expm1(-phase) if lasting else phase * np.exp(1 - phase)
            )
            return states

        def start(times: Array) -> tuple[Array, Array]:
            step = _NUDGE * self.time_scale
            n = self.states
            states = moved(times)
            point, inputs = play.rows(self._at(times))
            slope = (moved(times + step) - states) / step
            point[:, :n] = states
            for _ in range(3):  # controls that give about that motion
                flows, _, slopes, _ = play.functions.running(point, inputs)
                steer = np.linalg.pinv(
                    np.nan_to_num(slopes[:, 1 + own, n:], posinf=0, neginf=0), rtol=_NUDGE
                )
                change = np.nan_to_num((steer @ (slope - flows[:, 1:])[:, own, None])[..., 0])
                allowance = 0.9 * (np.array([floor, ceiling])[:, None, n:] - point[:, n:])
                point[:, n:] += np.clip(np.clip(change, -stride, stride), *allowance)
            return states, point[:, n:]

        return start

    def gain(self, path: Optimum) -> float:
        """What a coarse path gains, relative to the variation, if it did not have to rejoin."""
        play = self.play
        away = path.mesh_states[-1] - columns(play.problem.states, play.end)[0]
        penalty = (
            0.0
            if play.closed
            else play.discount_factor * tol.COARSE_STIFFNESS * (away**2 @ self.pull) / 2
        )
        return float((play.value - path.objective) / play.variation + penalty)

    def _inputs(self, times: Array, level: int) -> Array:
        penalty = {PENALTY.name: tol.PENALTIES[level] * self.play.spread}
        return columns(self.problem.inputs, self._at(times) | penalty)

    def attempt(self, start: Start, level: int) -> Optimum | None:
        """IPOPT's optimum on the coarse, fine or finest mesh; None if it does not finish.

        A path need not be optimal to outdo the candidate. IPOPT cannot finish where the gain has
        no limit, so a feasible path on which it was stopped counts too, if it gains.
        """
        play = self.play
        n = self.states
        closing = None
        last = None
        if not play.closed:
            weight = tol.STIFFNESS + tol.UNFADED_STIFFNESS * play.discount_factor
            if not level and play.discount_factor < tol.PROMISING:
                weight = tol.COARSE_STIFFNESS
            elif play.follower_costates:  # they are kept only on the candidate's own tail
                weight *= tol.PROMISED_STIFFNESS
            weight *= play.variation
            centre, slope = (
                columns(x, play.end)[0] for x in (play.problem.states, play.role.costates)
            )
            dear = self.fixed & (np.abs(slope) > tol.PRICE * play.variation)
            last = np.where(dear & np.array([slope < 0, slope > 0]), centre, [[-np.inf], [np.inf]])
            slope = np.where(dear, 0, slope)
            closing = centre, slope, weight * np.diag(self.pull)
        instance = Instance(
            mesh=self.meshes[level],
            degree=_FINE_DEGREE if level else _COARSE_DEGREE,
            discount=play.discount,
            inputs=lambda times: self._inputs(times, level),
            initial=np.where(self.fixed, self.candidate(np.zeros(1))[0][0, :n], np.nan),
            closing=closing,
            scale=1 / play.spread,
            stage="polish" if level else "rough",
            last_limits=last,
            box=tol.BOX * np.append(self.size, np.ones(len(self.prices))),
        )

        def with_prices(times: Array) -> tuple[Array, Array]:
            states, controls = start(times)
            if not self.prices:
                return states, controls
            values = zip(play.variables, np.hstack([states, controls]).T, strict=True)
            prices = table(self.prices, self._at(times) | {x.name: v for x, v in values})
            return states, np.hstack([controls, np.maximum(prices, 0)])

        feigned = []
        for room in _ROOMS:
            found = self._optimum(replace(instance, box=room * instance.box), with_prices)
            if found is None:
                break
            if self._is_real(instance, found):
                return found
            log.info("%s: a gain vanishes when its path is integrated again", play.role.name)
            feigned = [found]
        self.feigned += feigned
        return None

    def _optimum(self, instance: Instance, start: Start) -> Optimum | None:
        play = self.play
        try:
            found = optimise(self.problem, instance, start)
        except Unfinished as stopped:
            found = stopped.path
            if not play.value - found.objective > tol.PROMISING * play.variation:
                return None
        except NotConverged:
            return None
        return replace(found, controls=found.controls[:, : len(play.problem.controls)])

    def _is_real(self, instance: Instance, path: Optimum) -> bool:
        """Whether what it gains, if anything, stays when it is integrated under the rates."""
        play = self.play
        gain = play.value - path.objective
        if gain <= tol.GAIN * play.variation:
            return True
        inputs = columns(play.problem.inputs, self._at(path.times))
        again = replayed(lambda *rows: play.functions.running(*rows)[0], instance, path, inputs)
        # A smaller slip may be the interpolation's. The finer meshes judge a gain of that size.
        allowed = max(gain / 2, tol.PROMISING * play.variation)
        return again.defect <= tol.REPLAYED and again.further_loss <= allowed

    def confirmed(
        self, start: Start, followers: Sequence[Play], coarse: tuple[float, Optimum] | None
    ) -> Deviation | None:
        """A gain that comes of the mesh shrinks as the mesh does. A true one stays.

        `coarse` is the gain and the path that led here. If a finer mesh fails, the last gain
        stands if it is too large to be the mesh's doing.
        """
        play = self.play
        found = [coarse] if coarse else []
        for level in (1, 2):
            if (finer := self.attempt(start, level)) is None:
                decided = found and not tol.GAIN < found[-1][0] < tol.PROMISING
                require(decided, f"the search for a better path of {play.role.name} did not finish")
                break
            found.append(((play.value - finer.objective) / play.variation, finer))
            start = _interpolated(finer)
            if found[-1][0] <= tol.GAIN or (level == 2 and found[-1][0] < 2 / 3 * found[-2][0]):
                return None
        gain, path = found[-1]
        if gain <= tol.GAIN:
            return None
        rows = np.hstack([path.states, path.controls]).T
        tried = {x.name: values for x, values in zip(play.variables, rows, strict=True)}
        for follower in followers:
            faced = follower.facing(play, tried | {"t": path.times})
            if not (best_choices(follower, faced).gains <= tol.PROMISING).all():
                return None  # the follower would not make that reply
        return Deviation(gain * play.variation, path)

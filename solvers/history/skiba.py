"""The states at which the best path's long run changes, in a game of one state."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from solvers.history import tolerances as tol
from solvers.history.records import SkibaPoint
from solvers.history.starts import Path, Starts
from solvers.verify.verdict import Rejected
from solvers.verify.verifier import verify

_MOST_STEPS = 40


@dataclass
class Basins:
    """The search between the `probes`. `paths` are the best from each and from Skiba points."""

    starts: Starts
    probes: list[float]
    unstable: list[float]
    paths: list[Path] = field(default_factory=list)
    skiba: list[SkibaPoint] = field(default_factory=list)
    thresholds: list[float] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.name, self.span = self.starts.given.game.states[0].name, float(np.ptp(self.probes))
        solved = [(x, found[0]) for x in self.probes if (found := self._from(x))]
        self.paths += [path for _, path in solved]
        for (low, left), (high, right) in pairwise(solved if self.starts.alone else ()):
            self._part(low, high, left.end, right.end)

    def _from(self, x: float) -> list[Path]:
        return self.starts.paths(self.starts.problem({self.name: x}, {}))

    def _same(self, end: float, other: float) -> bool:
        return end == other or abs(end - other) <= tol.SAME_END * self.span

    def _part(self, low: float, high: float, left: float, right: float) -> None:
        """Bisect until both long runs can be reached, then equate their values by Newton's method.

        The slope of each value is its costate.
        """
        if self._same(left, right) or any(
            abs(p.result.stability.rate) == 0 for p in self.paths if p.result.stability
        ):
            return
        x, (price,) = (low + high) / 2, self.starts.reduced.agents[0].costates.values() or (None,)
        for _ in range(_MOST_STEPS):
            if not (found := self._from(x)):
                break
            one, other = (
                next((p for p in found if self._same(p.end, end)), None) for end in (left, right)
            )
            if found[0] not in (one, other):  # a third long run lies between them
                self._part(low, x, left, found[0].end)
                self._part(x, high, found[0].end, right)
                return
            low, high = (x, high) if found[0] is one else (low, x)
            step = np.inf
            if one and other:
                step = (one.loss - other.loss) / (one.first(str(price)) - other.first(str(price)))
                if abs(step) <= tol.INDIFFERENT * self.span:
                    return self._accept(x, one, other)
            elif high - low <= tol.THRESHOLD * self.span:
                near = [u for u in self.unstable if low - (high - low) <= u <= high + (high - low)]
                if near:
                    return self.thresholds.append(near[0])
            x = x - step if low < x - step < high else (low + high) / 2
        self.warnings.append(
            f"The long run changes between {self.name} = {low:.6g} and {high:.6g}, but the point "
            "could not be solved for."
        )

    def _accept(self, x: float, *paths: Path) -> None:
        try:
            for path in paths:
                verify(path.problem, path.result)
        except Rejected:
            self.warnings.append(
                f"Two paths from {self.name} = {x:.6g} are equally good, but one fails its checks."
            )
            return
        low, high = sorted(paths, key=lambda path: path.end)
        controls = [
            {u.name: p.first(u.name) for u in p.problem.coefficients.model.controls}
            for p in (low, high)
        ]
        objective = self.starts.reduced.agents[0].sign * low.loss
        ends = {self.name: low.end}, {self.name: high.end}
        self.skiba.append(
            SkibaPoint({self.name: float(x)}, objective, (controls[0], controls[1]), ends)
        )
        self.paths += paths

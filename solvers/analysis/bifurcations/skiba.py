"""The states at which the best path's long run changes, in a game of one state."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from game.errors import GameError
from game.numbers import Array
from solvers.analysis.bifurcations import tolerances as tol
from solvers.analysis.bifurcations.manifolds import Manifold
from solvers.analysis.bifurcations.records import SkibaPoint
from solvers.analysis.bifurcations.starts import Path, Starts
from solvers.equilibrium import find_equilibrium
from solvers.methods.choice import choose_method
from solvers.problem.problem import Options

_ASIDE = 0.02  # of the way to the next probe: a start next to a steady state


@dataclass
class Basins:
    """The search between the `probes`. `paths` are the best from each, and `pieces` join them."""

    starts: Starts
    probes: list[float]
    unstable: list[float]
    paths: list[Path] = field(default_factory=list)
    pieces: list[dict[str, Array]] = field(default_factory=list)
    skiba: list[SkibaPoint] = field(default_factory=list)
    thresholds: list[float] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.name = self.starts.given.game.states[0].name
        self.span = float(np.ptp(self.probes))
        self.paths += [found[0] for x in self.probes if (found := self._from(x))]
        lines = any(
            p.result.long_run.stability and p.result.long_run.stability.rate == 0
            for p in self.paths
        )
        for left, right in pairwise(self.paths[:] if self.starts.alone and not lines else ()):
            if not self._same(left.end, right.end):
                self._part(left, right)

    def _from(self, x: float) -> list[Path]:
        return self.starts.paths(self.starts.problem({self.name: x}, {}))

    def _same(self, x: float, other: float) -> bool:
        return x == other or abs(x - other) <= tol.SAME_END * self.span

    def _moving(self, path: Path, towards: float) -> Path | None:
        """A path to the same long run that comes from that side: this, or one from near its end."""
        x = path.first(self.name)
        if not self._same(x, path.end) and (x - path.end) * (towards - x) > 0:
            return path
        found = self._from(path.end + _ASIDE * (towards - path.end))
        near = [own for own in found if self._same(own.end, path.end)][:1]
        self.paths += near
        return near[0] if near else None

    def _part(self, left: Path, right: Path) -> None:
        """Where the two manifolds overlap, their losses cross at a Skiba point."""
        low = left.first(self.name)
        high = right.first(self.name)
        paths = self._moving(left, high), self._moving(right, low)
        if paths[0] is not None and paths[1] is not None:
            below = Manifold(paths[0], high)
            above = Manifold(paths[1], low)
            first = max(above.reach, below.start)
            last = min(below.reach, above.start)

            def gap(x: float) -> float:
                return below.loss(x) - above.loss(x)

            if met := [x for x in self.unstable if self._same(x, first) and self._same(x, last)]:
                self.thresholds.append(met[0])
                self.pieces += [below.sampled(below.reach), above.sampled(above.reach)]
                return
            if first < last and gap(first) < 0 < gap(last):
                x = float(brentq(gap, first, last, xtol=tol.MANIFOLD * self.span))
                if self._confirmed(
                    x, below.loss(x), np.ptp([below.loss(low), below.loss(x), above.loss(high)])
                ):
                    self._accept(x, (below, above), (left.end, right.end))
                    return
        self.warnings.append(
            f"The long run changes between {self.name} = {low:.4g} and {high:.4g}, but no point "
            "was found that passes its checks."
        )

    def _confirmed(self, x: float, loss: float, spread: float) -> bool:
        """Whether the verified solution from that state has the same loss."""
        problem = self.starts.problem({self.name: x}, {})
        try:
            result = find_equilibrium(choose_method(problem, None), problem, Options())[0]
        except GameError:
            return False
        return abs(self.starts.loss(problem, result) - loss) <= tol.CONFIRMED * spread

    def _accept(
        self, x: float, sides: tuple[Manifold, Manifold], ends: tuple[float, float]
    ) -> None:
        controls = self.starts.given.model.controls
        below, above = ({u.name: side.variables(x)[u.name] for u in controls} for side in sides)
        objective = self.starts.reduced.agents[0].sign * sides[0].loss(x)
        long_run = {self.name: ends[0]}, {self.name: ends[1]}
        self.skiba.append(SkibaPoint({self.name: x}, objective, (below, above), long_run))
        self.pieces += [side.sampled(x) for side in sides]

"""Traced curves as records in the user's units, each point checked against the declared game."""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from scipy.signal import resample

from game.errors import SolveError
from game.model.validation import requirements
from solvers.analysis.bifurcations.records import (
    Boundary,
    Branch,
    BranchPoint,
    CurveEnd,
    Cycle,
    HopfPoint,
    SpecialPoint,
)
from solvers.analysis.bifurcations.starts import Starts
from solvers.analysis.bifurcations.staying import judged, stays
from solvers.canonical.active_sets import binding
from solvers.numeric.cells import table
from solvers.steady import tolerances as tol
from solvers.steady.continuation.branches import Node, Run, Slice
from solvers.steady.continuation.curve import CLOSED, RANGE
from solvers.steady.continuation.cycles import SHRUNK, follow_cycles
from solvers.steady.continuation.family import LIMIT, NO_MINIMUM, Family, speeds
from solvers.steady.continuation.loci import TAKENS, Locus
from solvers.steady.search import CanonicalSteadyState

_FINE = 4096  # times on a cycle, among which its extremes are read


class Description:
    """For one family. Branches run along its first parameter."""

    def __init__(self, family: Family) -> None:
        self.family = family
        self.model = family.problem.coefficients.model
        self.name = family.names[0]
        self.starts = Starts(family.problem)
        self.refused: dict[str, list[float]] = {}  # by reason, the values that `solve` refuses

    def _at(self, node: Node) -> tuple[dict[str, float], dict[str, float], dict[str, float]]:
        """The parameters, states and controls, which must make the declared rates 0."""
        family = self.family
        model = self.model
        parameters = family.values(node.y[-family.count :])
        found = {
            k: float(v[0])
            for k, v in family.variables(family.point(node.active_set, node.y)).items()
        }
        known = family.problem.game.values(parameters) | found | {"t": np.zeros(1)}
        for state in model.states:
            terms = table(sp.Add.make_args(state.rate), known)[0]
            units = family.to_users
            if not abs(terms.sum()) <= tol.AT_REST * (
                np.abs(terms).sum() + units.factor(state.name) / units.time
            ):
                raise SolveError(
                    f"A point that was found at {self.name} = {parameters[self.name]:.6g} fails a "
                    f"check, so all are withheld: {state.name} is not at rest. Narrow the range."
                )
        return (
            parameters,
            {s.name: found[s.name] for s in model.states},
            {u.name: found[u.name] for u in model.controls},
        )

    def _ends(self, nodes: list[Node], endings: tuple[str, str]) -> tuple[CurveEnd, CurveEnd]:
        first, last = (
            CurveEnd(*self._at(node)[:2], reason, _finished(reason))
            for node, reason in zip((nodes[0], nodes[-1]), endings, strict=True)
        )
        return first, last

    def reachable(self, run: Run) -> bool:
        """False for a branch that lies wholly beyond a 0 which a state can never pass."""
        return any(self.starts.slack(self._at(node)[1]) >= 0 for node in run.nodes)

    def _solvable(self, parameters: dict[str, float]) -> bool:
        """Whether the game has a solution at these values, from a start at the steady state."""
        for requirement, met in requirements(self.family.problem.game, parameters):
            if not (met or requirement.on_start):
                self.refused.setdefault(requirement.message, []).append(parameters[self.name])
                return False
        return True

    def branch(self, run: Run) -> Branch:
        """A special point shares the verdict on staying with a neighbour."""
        family = self.family
        places = list(map(self._at, run.nodes))
        stabilities = []
        for node in run.nodes:
            steady = CanonicalSteadyState(family.point(node.active_set, node.y), node.active_set)
            own = family.coefficients(node.y[-family.count :])
            stabilities.append(family.to_users.stability(steady.reported_stability(own)))
        plain = [k for k, own in enumerate(stabilities) if own.rate != 0] or [0]
        solvable = [self._solvable(parameters) for parameters, _, _ in places]

        def judge(j: int) -> bool | None:
            k = plain[j]
            return stays(self.starts, *places[k], stabilities[k]) if solvable[k] else None

        verdicts = judged([(stabilities[k].kind, solvable[k]) for k in plain], judge)
        shared = np.minimum(np.searchsorted(plain, range(len(places))), len(plain) - 1)
        points = (
            BranchPoint(
                parameters[self.name],
                states,
                controls,
                own.system_eigenvalues,
                own.kind,
                own.stable,
                verdicts[shared[k]] if solvable[k] else None,
                tuple(dict.fromkeys(b.name for _, b in binding(family.system, node.active_set))),
            )
            for k, (node, (parameters, states, controls), own) in enumerate(
                zip(run.nodes, places, stabilities, strict=True)
            )
        )
        return Branch(tuple(points), self._ends(run.nodes, run.endings))

    def special(self, node: Node) -> SpecialPoint:
        parameters, states, controls = self._at(node)
        return SpecialPoint(self.name, parameters[self.name], states, controls)

    def hopf(self, along: Slice, node: Node) -> HopfPoint:
        """With the cycles that are born there."""
        family = self.family
        held = node.active_set
        centre = self.family.point(node.active_set, node.y)
        time = family.to_users.time
        places = _placing(along)
        frequency = (
            float(
                min((v for v in speeds(centre, held) if v.imag > 0), key=lambda v: abs(v.real)).imag
            )
            / time
        )

        def equations(w: np.ndarray, place: float) -> tuple[np.ndarray, np.ndarray]:
            residual, slopes = family.equations(held, w, places(place))
            return residual, slopes[..., : w.shape[1] + 1]

        orbits, reason = follow_cycles(
            equations,
            lambda w, place: family.points(held, w, places(place)),
            centre,
            along.own(node.y)[-1],
            held,
        )
        cycles = []
        parameters, states, _ = self._at(node)
        for orbit in orbits:
            parameters = family.values(places(orbit.place))
            found = {k: resample(v, _FINE) for k, v in family.variables(orbit.points).items()}
            low, high = ({k: float(pick(v)) for k, v in found.items()} for pick in (np.min, np.max))
            cycles.append(
                Cycle(parameters[self.name], orbit.period * time, low, high, orbit.attracts)
            )
            states = {name: float(found[name].mean()) for name in states}
        end = CurveEnd(parameters, states, reason, reason in (RANGE, SHRUNK))
        return HopfPoint(
            **vars(self.special(node)),
            frequency=frequency,
            period=2 * math.pi / frequency,
            cycles=tuple(cycles),
            end=end,
        )

    def boundary(self, locus: Locus) -> Boundary:
        points = (parameters | states for parameters, states, _ in map(self._at, locus.nodes))
        return Boundary(locus.kind, tuple(points), self._ends(locus.nodes, locus.endings))


def _placing(along: Slice) -> Callable[[float], np.ndarray]:
    return lambda place: along.whole(np.array([place]))


def _finished(reason: str) -> bool:
    return reason in (RANGE, CLOSED, NO_MINIMUM, TAKENS) or reason.startswith(LIMIT)

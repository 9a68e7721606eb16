"""Whether a candidate is a path of the declared game, and its objectives are that path's own.

All of this is in the user's units, so it checks the scaling too.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from game.model.components import Player
from game.model.equations import Bound
from game.numbers import Array
from solvers.numeric.cells import table
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.magnitudes import varying
from solvers.problem.candidate import Candidate, Path
from solvers.verify import tolerances as tol
from solvers.verify.sample import BASIS, Sample, during, spread
from solvers.verify.verdict import Rejected, require

_MATTERS, _VANISHED = 3, 30  # times the discount rate: the end of sizes, and of integrals
_LEAST_IDLE = 0.1  # the size of a control that is mostly 0, relative to its natural one
_MOST_PANELS = 5_000
_MOST_SPLITS = 30


def path_sizes(
    coefficients: Coefficients, path: Path, natural: dict[str, float]
) -> dict[str, float]:
    """Each variable's largest value while discounting leaves it weight; `natural` if that is 0.

    A control that a bound holds at 0 most of the time may leave it by very little. That says
    nothing of how far it could go.
    """
    times = path.probes
    values = path.probed()
    early = times * coefficients.discount <= (_MATTERS if coefficients.horizon is None else np.inf)
    largest = {name: float(np.abs(values[name][early]).max()) for name in natural}
    for bound in coefficients.model.bounds_on(coefficients.model.controls):
        name = bound.variable.name
        if np.median(np.abs(values[name][early])) <= tol.NEGLIGIBLE * largest[name]:
            largest[name] = max(largest[name], _LEAST_IDLE * natural[name])
    return {k: v if v > tol.NEGLIGIBLE * natural[k] else natural[k] for k, v in largest.items()}


class SampledPath:
    """A candidate at the Gauss nodes of panels that resolve it, from time 0 to its far future."""

    def __init__(
        self, coefficients: Coefficients, candidate: Candidate, sizes: dict[str, float]
    ) -> None:
        self.coefficients = coefficients
        self.candidate = candidate
        self.sizes = sizes
        self.model = model = coefficients.model
        self.state_sizes = np.array([sizes[state.name] for state in model.states])
        self.edges = self._first_edges()
        for _ in range(_MOST_SPLITS):
            self.times = BASIS.times(self.edges)
            self.weights = BASIS.quadrature(self.edges, coefficients.discounts)
            self.nodes = self.at(self.times)
            self.rates = table([state.rate for state in model.states], self.nodes)
            self.losses = table([player.loss for player in model.players], self.nodes)
            rough = self._rough()
            if not rough.any() or len(self.edges) > _MOST_PANELS:
                break
            last = self.edges
            middles = (self.edges[:-1] + self.edges[1:]) / 2
            self.edges = np.union1d(last, middles[rough])
        else:
            self.edges = last

    def at(self, times: Array) -> dict[str, Any]:
        """Coefficients and variables by name."""
        return self.coefficients.values(times) | self.candidate.path.variables(times)

    @cached_property
    def sample(self) -> Sample:
        return self._sample()

    def _sample(self) -> Sample:
        known = self.at(self.edges)
        starts = during(known, slice(-1))
        ends = during(known, slice(1, None))
        given = self.coefficients
        return Sample(
            self.model, self.edges, self.nodes, starts, ends, given.initial, given.discounts
        )

    @cached_property
    def variations(self) -> Array:
        """Each player's. The first panels measure them well enough."""
        return variations(self._sample(), self.sizes)

    def _first_edges(self) -> Array:
        """The candidate's mesh. An infinite horizon goes on, and ends with three equal spans."""
        coefficients = self.coefficients
        mesh = self.candidate.path.mesh
        edges = np.union1d(mesh, coefficients.knots)
        if coefficients.horizon is not None:
            return np.append(edges[edges < coefficients.horizon], coefficients.horizon)
        rho = coefficients.discounts.min()
        end = max(_VANISHED / rho if rho else self.candidate.path.probes[-1], 2 * edges[-1])
        later = np.geomspace(edges[-1], end, 40)
        values = self.candidate.path.variables(later)
        grown = np.max([np.abs(values[name]) / size for name, size in self.sizes.items()], axis=0)
        for value in values.values():
            grown[np.abs(value) > tol.FAR_PRICE * (abs(value[0]) or np.inf)] = np.inf
        end = later[max(int(np.argmin(np.append(grown < tol.FAR, False))) - 1, 1)]
        steps = np.geomspace(edges[-1], end, 2 + int(2 * np.log(end / edges[-1])))
        self.last_spans = end * np.linspace(0.7, 1, 4)
        return np.unique(np.concatenate([edges, steps[:-1], self.last_spans]))

    def _rough(self) -> Array:
        """The panels on which a rate or a running term is no polynomial yet."""
        lengths = np.diff(self.edges)[:, None]
        shape = (len(self.edges) - 1, BASIS.degree, -1)
        flows = (self.weights * self.losses).reshape(shape) / BASIS.weights[:, None]
        states = np.abs(table(self.model.state_symbols, self.nodes)).reshape(shape).max(axis=1)
        errors = [
            np.abs(BASIS.fit_control[-2:] @ values).sum(axis=1) > tol.QUADRATURE * size
            for values, size in (
                (
                    self.rates.reshape(shape) * lengths[..., None],
                    np.maximum(states, self.state_sizes),
                ),
                (
                    flows,
                    self.variations
                    + tol.ROUNDING / tol.QUADRATURE * np.abs(flows).sum(axis=(0, 1)),
                ),
            )
        ]
        return np.asarray(np.hstack(errors).any(axis=1))


def state_errors(sample: Sample, sizes: dict[str, float]) -> dict[str, Array]:
    """Each state's largest relative error of each kind, under the words for its failure."""
    model = sample.model
    first = table(model.state_symbols, sample.starts)
    last = table(model.state_symbols, sample.ends)
    own_sizes = np.array([sizes[state.name] for state in model.states])
    size = np.maximum(own_sizes, np.abs(last))
    moved = sample.integrals(table([state.rate for state in model.states], sample.nodes))
    jumps = np.concatenate([first[..., 1:, :], last[..., -1:, :]], axis=-2) - last
    final = table([s.symbol if s.final is None else s.final for s in model.states], sample.end)
    start = first[..., 0, :]
    return {
        "does not follow its rate": ((np.abs(last - first - moved) + np.abs(jumps)) / size).max(
            axis=-2
        ),
        "misses its initial value": np.abs(start - sample.initial)
        / np.maximum(own_sizes, np.abs(start)),
        "misses its final value": (np.abs(last[..., -1:, :] - final) / size[..., -1:, :])[
            ..., 0, :
        ],
    }


def limits_kept(sample: Sample, sizes: dict[str, float], tolerance: float) -> dict[str, Array]:
    """For each bound and constraint, whether each cell's path keeps to it."""
    kept = {limit.name: np.array(True) for limit in sample.model.limits}
    for known in sample.everywhere:
        for limit in sample.model.limits:
            if isinstance(limit, Bound):
                size = np.maximum(sizes[limit.variable.name], np.abs(known[limit.variable.name]))
            else:
                terms = np.abs(table(sp.Add.make_args(limit.slack), known)).max(axis=-1)
                size = spread(limit.slack, known, sizes) + terms
            slack = table([limit.slack], known)[..., 0]
            kept[limit.name] = kept[limit.name] & (slack >= -tolerance * size).all(axis=-1)
    return kept


def variations(sample: Sample, sizes: dict[str, float]) -> Array:
    """Each player's discounted spread, along a first axis."""
    moving = frozenset(sample.model.variables)
    return np.array(
        [
            sample.variation(
                varying(player.loss, moving)[0], player.terminal, sample.discounts[..., k], sizes
            )
            for k, player in enumerate(sample.model.players)
        ]
    )


class Integral(NamedTuple):
    """A player's discounted loss on each panel, its terminal loss, and the error allowed."""

    panels: Array
    terminal: Array
    allowance: Array


def integral(sample: Sample, k: int, variation: Array, tolerance: float) -> Integral:
    """That of player k, along the sample."""
    player = sample.model.players[k]
    rate = sample.discounts[..., k]
    panels = sample.discounted(table([player.loss], sample.nodes)[..., 0], rate)
    terminal = table([player.sign * player.terminal], sample.end)[..., 0, 0]
    allowance = tolerance * variation + tol.ROUNDING * np.abs(panels).sum(axis=-1)
    return Integral(panels, sample.last_discount_factor(rate) * terminal, allowance)


def check_feasible(path: SampledPath, tolerance: float) -> float:
    """The path starts right, obeys the rates and bounds, and ends right. Returns the error."""
    errors = state_errors(path.sample, path.sizes)
    for fault, error in errors.items():
        name = path.model.states[int(np.nan_to_num(error, nan=np.inf).argmax())].name
        require(error.max() <= tolerance, f"{name} {fault}, by {error.max():.1g} of its size")
    for name, kept in limits_kept(path.sample, path.sizes, tolerance).items():
        require(kept, f"it breaks {name}")
    return max(float(error.max()) for error in errors.values())


def check_objectives(path: SampledPath, optimisers: set[str], tolerance: float) -> float:
    """Each objective is the path's own, and finite for whoever looks ahead to optimise it."""
    worst = 0.0
    for k, player in enumerate(path.model.players):
        rho = path.coefficients.discounts[k]
        claimed = player.sign * path.candidate.objectives[player.name]
        flows, terminal, allowance = integral(path.sample, k, path.variations[k], tolerance)
        leeway = float(allowance)
        rest = float(terminal)
        doubt = 0.0
        if path.coefficients.horizon is None:
            rest, doubt = _remainder(path, player, flows, leeway)
        if np.isinf(claimed) and claimed == rest:
            if rho and player.name in optimisers:
                raise Rejected(
                    f"The objective of {player.name} is infinite on the best path found: its "
                    "running "
                    "term grows faster than the discount rate. Raise discount, or set a horizon."
                )
            continue
        error = abs(flows.sum() + rest - claimed)
        require(
            error <= leeway + doubt,
            f"the objective of {player.name} along it is {player.sign * (flows.sum() + rest):.8g}, "
            f"not {player.sign * claimed:.8g}",
        )
        worst = max(worst, tolerance * max(error - doubt, 0) / leeway if leeway else 0.0)
    return float(worst)


def _remainder(
    path: SampledPath, player: Player, flows: Array, leeway: float
) -> tuple[float, float]:
    """The loss after the last panel, as a geometric series, and how far off that may be."""
    firsts = np.searchsorted(path.edges, path.last_spans[:-1])
    last = flows[firsts[-1] :].sum()
    spans = np.add.reduceat(np.abs(flows), firsts)
    if spans[-1] <= tol.OBJECTIVE * leeway:
        return 0.0, 0.0
    ratios = spans[1:] / spans[:-1]
    if ratios[-1] >= 1 - tol.STEADY_GROWTH:
        infinite = spans[-1] > leeway or np.isinf(path.candidate.objectives[player.name])
        return float(np.copysign(np.inf, last)) if infinite else 0.0, 0.0
    earlier, later = np.abs(ratios / (1 - ratios))
    return float(last * later), float(
        spans[-1] * (tol.REMAINDER * later + 3 * abs(later - earlier))
    )

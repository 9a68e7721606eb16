"""The result of a reformulated game, as that of the game itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from game.model.equations import FREE, Model
from game.numbers import Array
from game.reformulation.horizon import stretch
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import MethodResult
from solvers.problem.records import Binding, Trend

_MOST_FOLDS = 100  # a path is probed until something in it has changed by exp(100)


@dataclass(frozen=True)
class Frame:
    """Time is `time` times the reformulated game's, and a variable follows its entry of `trends`.

    A trend's level is not used: the reformulated variable stands in its place. Running terms grow
    at the rates `payoffs`, by owner, and the slacks of limits at `slacks`, by name.
    """

    model: Model
    payoffs: Mapping[str, float]
    time: float = 1.0
    trends: Mapping[str, Trend] = field(default_factory=dict)
    slacks: Mapping[str, float] = field(default_factory=dict)

    def restored(self, result: MethodResult) -> MethodResult:
        """The result with its paths, times and prices in the game's own terms."""
        growths, time = self._growths(), self.time
        pace = max(map(abs, growths.values()), default=0.0)
        last = _MOST_FOLDS / pace if pace and self.model.horizon is None else np.inf
        seen, mesh = result.probes * time <= last, np.unique(np.minimum(result.mesh * time, last))

        def moved(values: dict[str, Array], times: Array) -> dict[str, Array]:
            found = {k: v * np.exp(growths.get(k, 0) * times) for k, v in values.items()}
            return found | {
                k: found[k] + one.offset + one.drift * times for k, one in self.trends.items()
            }

        def prices(times: Array) -> dict[str, Array]:
            found = {}
            for key, price in result.shadow_prices(times / time).items():
                player, _, limit = key.rpartition(": ")
                found[key] = price * self._price(player, limit, times) / time
            return found

        probes = result.probes[seen] * time
        return replace(
            result,
            variables=lambda times: moved(result.variables(times / time), times),
            mesh=np.union1d(mesh, np.linspace(0, mesh[-1], 2 + int(mesh[-1] * pace / 2)))
            if last < np.inf
            else mesh,
            probes=probes,
            probed=lambda: moved({k: v[seen] for k, v in result.probed().items()}, probes),
            switches=[moment * time for moment in result.switches],
            mixtures=[replace(m, start=m.start * time, end=m.end * time) for m in result.mixtures],
            limits=lambda: [self._limit(limit, probes, prices) for limit in result.limits()],
            shadow_prices=prices,
            neighbours=None,
            policy=None,
        )

    def _growths(self) -> dict[str, float]:
        """Of variables and costates. A leader also prices its followers' costates."""
        growths = {name: trend.growth for name, trend in self.trends.items()}
        for price, meaning in self.model.costates.items():
            own = self.payoffs[meaning.owner.name]
            growths[price.name] = own - growths.get(meaning.priced.name, 0.0)
        return growths

    def _price(self, player: str, limit: str, times: Array) -> Array:
        return np.exp((self.payoffs[player] - self.slacks.get(limit, 0.0)) * times)

    def _limit(
        self, limit: Binding, probes: Array, prices: Callable[[Array], dict[str, Array]]
    ) -> Binding:
        start, end = limit.start * self.time, limit.end * self.time
        rise = self._price(limit.player, limit.limit, np.array([start, start + 1]))
        if start == end:
            peak = limit.shadow_price * rise[0]
        elif np.isinf(end) and rise[1] > rise[0]:
            peak = np.inf
        else:
            times = np.append(
                probes[(probes > start) & (probes < end)],
                [start, np.nextafter(min(end, probes[-1]), 0)],
            )
            peak = prices(times)[f"{limit.player}: {limit.limit}"].max()
        return replace(limit, start=start, end=end, shadow_price=float(peak))


def stretched(coefficients: Coefficients, horizon: float) -> Coefficients:
    """A game with a free horizon on the span from 0 to 1, with a guess at that horizon."""
    return coefficients.of_model(stretch(coefficients.model), {FREE.name: horizon})


def stretching(coefficients: Coefficients, horizon: float, back: bool) -> Frame:
    """The frame that takes a path to that span and to present values, or else `back`."""
    rates = coefficients.discounts * (1 if back else -horizon)
    payoffs = {p.name: float(r) for p, r in zip(coefficients.model.players, rates, strict=True)}
    payoffs["coalition"] = min(payoffs.values(), key=abs)
    return Frame(coefficients.model, payoffs, horizon if back else 1 / horizon)

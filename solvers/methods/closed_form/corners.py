"""The corners that are worth trying: for each regime, a set of bounds that are taken to bind."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product

from game.algebra.fractions import TooLong
from game.derivation.feedback.guesses import Coupled
from game.derivation.feedback.matching import matches
from game.derivation.feedback.stage_game import Condition, Corner, solve_stage
from game.model.equations import Bound, Model
from solvers.numeric.convergence import log

_MOST_CORNERS = 16

ByRegime = tuple[Corner, ...]


class Corners:
    """The guesses that work in each of them, in turn. By default no bound binds at `first`."""

    def __init__(self, model: Model, first: ByRegime | None = None) -> None:
        first = first or (frozenset(),) * len(model.regime_formulas)
        self.model = model
        self._queue = deque([first])
        self._seen = {first}

    def __iter__(self) -> Iterator[Coupled]:
        for _ in range(_MOST_CORNERS):
            if not self._queue:
                return
            corners = self._queue.popleft()
            try:
                stages = {corner: solve_stage(self.model, corner) for corner in corners}
                # Regimes in the same corner take the same solution of its stage game.
                for chosen in product(*(stage.solutions for stage in stages.values())):
                    solutions = dict(zip(stages, chosen, strict=True))
                    yield from matches(self.model, tuple(map(solutions.__getitem__, corners)))
            except TooLong:
                log.info("The formulas are too long.")
                continue
            for corner, stage in stages.items():
                ends = [self.model.bounds_on((u,)) for u in stage.stuck]
                for bounds in islice(product(*filter(None, ends)), _MOST_CORNERS):
                    self._add(own | set(bounds) if own == corner else own for own in corners)

    def _add(self, listed: Iterable[Corner]) -> None:
        corners = tuple(listed)
        possible = all(len({bound.variable for bound in own}) == len(own) for own in corners)
        if possible and corners not in self._seen:
            self._seen.add(corners)
            self._queue.append(corners)

    def learn(self, corners: ByRegime, broken: Sequence[Sequence[Condition]]) -> None:
        """Try the corners that would mend those conditions, which are by regime."""
        bounds = [[c.limit for c in own if isinstance(c.limit, Bound)] for own in broken]
        self._add(corner ^ set(own) for corner, own in zip(corners, bounds, strict=True))
        # Where an aim has no interior minimum, its best lies on some bound.
        suspects = [
            {bound.variable for bound in own}
            | {u for c in conditions if c.kind == "second_order" for u in c.agent.controls}
            for own, conditions in zip(bounds, broken, strict=True)
        ]
        for bound in self.model.bounds:
            pairs = zip(corners, suspects, strict=True)
            self._add(
                corner ^ {bound} if bound.variable in own else corner for corner, own in pairs
            )

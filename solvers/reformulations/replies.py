"""The followers' replies, and any costate that algebra fixes, substituted into the game.

The substitution itself is `game.derivation.reduced_problem`. Here its conditions are checked in
numbers, and the costates that it removed are put back.
"""

from dataclasses import replace

import numpy as np

from game.derivation.best_response import Response, not_convex
from game.derivation.reduced_problem import reduce_game
from game.errors import SolveError
from game.evaluation import evaluate
from game.numbers import Array
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import AmendedPath, Candidate, Variables
from solvers.problem.problem import Problem
from solvers.reformulations.reformulation import Reformulation
from solvers.reformulations.units import in_users_units


class Replies(Reformulation):
    """For a method that builds on the open-loop derivation."""

    def accepts(self) -> bool:
        return not self.problem.model.random

    def apply(self) -> Problem:
        response = reduce_game(self.problem.model).response
        if response is not None:
            _require_convex(self.problem.coefficients, response)
            _require_finite(self.problem.coefficients, response)
        return self.problem

    def invert(self, candidate: Candidate) -> Candidate:
        reduced = reduce_game(self.problem.model)
        fixed = reduced.response.known_costates if reduced.response else reduced.pooled
        if not fixed:
            return candidate

        def completed(known: Variables, times: Array) -> Variables:
            found = evaluate(list(fixed.values()), self.problem.coefficients.values(times) | known)
            return known | {p.name: v + 0 * times for p, v in zip(fixed, found, strict=True)}

        return replace(candidate, path=AmendedPath(candidate.path, completed))


def _require_convex(coefficients: Coefficients, response: Response) -> None:
    """The followers' second-order conditions, where they depend on the parameters alone."""
    if not response.constant_curvature:
        return
    count = response.curvature.rows
    times = coefficients.sample_times()
    entries = evaluate(response.curvature_entries, coefficients.values(times))
    hessians = np.array([entry + 0 * times for entry in entries]).T.reshape(-1, count, count)
    first = 0
    for agent in (agent for tier in response.tiers for agent in tier.agents):
        (player,) = coefficients.model.members(agent)
        own = slice(first, first + len(agent.controls))
        if not np.isfinite(hessians).all() or np.linalg.eigvalsh(hessians[:, own, own]).min() <= 0:
            raise not_convex(player, ", ".join(u.name for u in agent.controls))
        first = own.stop


def _require_finite(coefficients: Coefficients, response: Response) -> None:
    """A costate that its transversality condition fixes must grow more slowly than discounting."""
    model = coefficients.model
    for price, formula in zip(response.known_costates, response.known_rates, strict=True):
        if (margin := coefficients.number(formula)) <= 0:
            meaning = model.costates[price]
            unit = in_users_units(coefficients, "t", 1)
            rho = coefficients.number(model.discount_of(*model.members(meaning.owner)))
            raise SolveError(
                f"The objective of {meaning.owner.name} is unbounded: what {meaning.priced} is "
                f"worth to it grows at {(rho - margin) / unit:.3g}, and the discount rate is only "
                f"{rho / unit:.3g}. Raise discount, or set a finite horizon."
            )

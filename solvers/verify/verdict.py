"""What the verifier says of a candidate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from game.errors import SolveError
from solvers.problem.problem import RoughPath
from solvers.problem.records import Checks
from solvers.reformulations.units import Scaling


@dataclass(frozen=True)
class Verdict:
    """An accepted candidate is `global` if a sufficiency theorem holds, and else `local`.

    In the units of `scaling` its variables have the size 1. `method` is the one that found it.
    """

    optimality: str
    checks: Checks
    scaling: Scaling
    method: str = ""


class Rejected(SolveError):
    """The candidate fails a check. `better` is a path on which some player does better.

    It is `replaceable` if that player is a follower or a Nash player: the candidate is then no
    equilibrium at all, and the method's next one may be.
    """

    def __init__(
        self, message: str, better: RoughPath | None = None, replaceable: bool = False
    ) -> None:
        super().__init__(message)
        self.better = better
        self.replaceable = replaceable


def require(good: object, fault: str) -> None:
    """Fail closed: write `good` as a comparison that a NaN does not meet."""
    if not good:
        raise Rejected(
            f"The path that was found fails a check, so it is withheld: {fault}. Offer a guess "
            "near the solution, or try another method."
        )


def joint_verdict(verdicts: Sequence[Verdict]) -> Verdict:
    """The weakest of those on several plans or regimes."""
    residuals: dict[str, float] = {}
    for verdict in verdicts:
        residuals |= {k: max(v, residuals.get(k, 0)) for k, v in verdict.checks.residuals.items()}
    proved = all(verdict.optimality == "global" for verdict in verdicts)
    return replace(
        verdicts[0],
        optimality="global" if proved else "local",
        checks=replace(verdicts[0].checks, residuals=residuals),
    )

"""`solve_economy`: the steady states about a reform, the transitions, and who gains."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from game.actuarial.economy.audit import audit
from game.actuarial.economy.clearing.horizon import transitions
from game.actuarial.economy.clearing.steady import steady_state
from game.actuarial.economy.reading.inputs import read_economy
from game.actuarial.economy.results import Reform, as_reform


def solve_economy(
    source: Any = None,
    *,
    changes: Mapping[str, Any] | None = None,
    progress: Callable[[int], None] | None = None,
) -> Reform:
    """Solve an economy of overlapping generations (Sánchez 2017, section 3).

    Args:
        source: A TOML file, its keys as a mapping, or the example `textbook` (the default) or
            `spain`.
        changes: Values in place of the file's, under keys such as `reform.pensions.replacement`.
        progress: Called with 1 after each Newton step.

    Returns:
        The steady states, the perfect-foresight transitions with the reform and with none, and
        each cohort's welfare.

    Raises:
        InputError: A key is unknown, missing, out of range or of no effect.
        SolveError: There is no single equilibrium, or it fails a check.
    """
    with np.errstate(all="ignore"):
        policies = read_economy("textbook" if source is None else source, changes)
        before = steady_state(policies.baseline.at_rest(0), "before the reform")
        found = transitions(policies, before, progress or (lambda _: None))
        return as_reform(found, audit(found), policies.reform_year)

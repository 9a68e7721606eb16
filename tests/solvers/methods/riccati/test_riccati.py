"""The Riccati method's own gates."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

from game import Player, SolveError
from solvers import solve
from solvers.methods.riccati import result
from solvers.methods.riccati.forms import Forms
from solvers.methods.riccati.riccati import optimal_law
from tests.games import one_state


def test_a_root_that_does_not_stabilise_is_refused(monkeypatch):
    # x' = u and the loss (x² + u²)/2 give P² = 1. Both roots leave no residual.
    forms = Forms(np.zeros(1), np.array([[0.0, 1]]), np.zeros((1, 2)), np.eye(2)[None], np.zeros(1))
    assert optimal_law(forms, np.ones(1), "a").gain == pytest.approx(-1)
    monkeypatch.setattr(scipy.linalg, "solve_continuous_are", lambda *_, **__: -np.eye(1))
    with pytest.raises(SolveError):
        optimal_law(forms, np.ones(1), "a")


@pytest.mark.parametrize("residual", [1e-7, np.nan])
def test_a_root_with_a_residual_is_refused(monkeypatch, residual):
    monkeypatch.setattr(
        result, "optimal_law", lambda *given: replace(optimal_law(*given), residual=residual)
    )
    with pytest.raises(SolveError, match="ill-conditioned"):
        solve(one_state("u", Player("a", "u", "u^2 + x^2")), "riccati")

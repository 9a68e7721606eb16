"""Short formulas that would take minutes or gigabytes are refused at once."""

import pytest

from game import InputError, SolveError, State
from game.model.expressions import parse
from solvers import solve
from tests.games import loses, one_state


def chained(count, step="0.9*{0} + 0.01*{0}^2"):
    outputs = {"o0": "x"} | {f"o{k + 1}": step.format(f"o{k}") for k in range(count)}
    return one_state("u", loses("u", "x^2 + u^2"), outputs=outputs)


def test_outputs_that_double():
    assert len(chained(8).outputs) == 9
    with pytest.raises(InputError, match=r"outputs.o9: .* 5,102 terms .* use each only once"):
        chained(16)
    assert len(chained(16, "0.9*{0} + 0.01").outputs) == 17


def test_a_long_number_under_a_large_exponent():
    with pytest.raises(InputError, match=r"too many digits for that exponent\. Round the base"):
        parse("min(x^x, (0.5 + 1e-320)^(x + 1000)*y)")
    assert parse("0.12345678901234567^(x + 2000)").is_Pow


def test_a_volatility_whose_square_overflows():
    game = one_state("u", loses("u", "x^2 + u^2"))
    with pytest.raises(SolveError, match=r"states.x.volatility is 1e\+200 at the start"):
        solve(game.replace(states=[State("x", 1, "u", volatility=1e200)]))

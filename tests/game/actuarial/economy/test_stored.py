"""Economy files of release 2f18b66 keep their meaning."""

from pathlib import Path

import pytest

from game.actuarial.economy import solve_economy
from game.actuarial.economy.reading.inputs import read_economy

STORED = Path(__file__).parents[3] / "stored"


def test_a_stored_economy_gives_what_its_release_gave():
    reform = solve_economy(STORED / "economy-2.toml")
    assert reform.after["interest_rate"] == pytest.approx(0.132473734277, rel=1e-7)
    assert reform.after["retirement_age"] == pytest.approx(63.5282034421, rel=1e-7)
    assert reform.welfare["long_run"] == pytest.approx(0.0312498995490, rel=1e-6)


def test_the_released_example_of_spain_opens():
    stored = read_economy(STORED / "economy-2-spain.toml")
    assert stored.reform_year == 2014

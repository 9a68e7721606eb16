from pathlib import Path

import pytest

from game import InputError, load_game
from game.tables.text import EXAMPLES
from solvers import solve
from tests.games import derive

DEBT = (EXAMPLES / "debt-stabilisation.toml").read_text()
STORED = Path(__file__).parents[2] / "stored"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(write, encoding):
    file = write(
        "s.toml", '# año\r\nscenario = "planner"\r\n[parameters]\r\nq = "50%"\r\n', encoding
    )
    game = load_game(file)
    assert (game.annotations.scenario, game.parameters["offset"]) == ("planner", 0.5)


def test_arguments_take_precedence(write):
    game = load_game(write("s.toml", "[parameters]\nq = 0.1\nrho = 0.05"), offset=0.7, bounded=True)
    assert (game.parameters["offset"], game.parameters["discount_rate"]) == (0.7, 0.05)
    assert game.model.bounds


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "r*d + f",
            "r*dd + f",
            "states.d.rate, character 3: undefined name 'dd'. Did you mean 'd'",
        ),
        ('["m"]', '["m", "f"]', "already belongs to treasury"),
        ("r*d + f - m", "r*d + f - m + g", "player's controls"),
        ("leader =", "leeder =", "Did you mean 'leader'"),
        ('"treasury"', '"tresury"', "Did you mean 'treasury'"),
        ("[labels]", "[bounds]\nff = [0, 1]\n[labels]", "unknown state or control 'ff'"),
        ("initial = 1.0", "initial = 1.0\nfinal = 0", "finite horizon"),
        ("initial = 1.0", "", "states.d.initial is missing"),
        ("rho = 0.1", "rho = 0,1", "not valid TOML"),
        ("name =", "format = 2\nname =", "reads format 1"),
        ('minimize = "((m', 'maximize = "((m', "players.bank.maximize is not strictly concave"),
    ],
)
def test_faults_are_placed(write, old, new, cause):
    with pytest.raises(InputError, match=cause):
        solve(load_game(write("g.toml", DEBT.replace(old, new, 1))))


def test_missing_and_oversized_files(write, tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        load_game(tmp_path / "none.toml")
    with pytest.raises(InputError, match="over the limit"):
        load_game(write("big.toml", "#" * 300_000))
    with pytest.raises(InputError, match="Did you mean 'growth'"):
        load_game("grwth")


def test_users_text_stays_text(write):
    text = DEBT.replace('"Debt stabilisation"', "'<b>50% \\input{x} $1'").replace(
        "players.bank", 'players."<i>&_"'
    )
    game = load_game(write("g.toml", text))
    for page in (game._repr_html_(), solve(game)._repr_html_()):
        assert "<b>50" not in page and "<i>" not in page and "&lt;i&gt;&amp;_" in page
    latex = derive(game, latex=True)
    assert r"\input" not in latex and r"50\% \textbackslash{}input\{x\} \$1" in latex


def test_stored_files_of_format_1_open_whole():
    scenario = load_game(STORED / "scenario-1.toml")
    assert scenario.annotations.scenario == "planner" and scenario.model.bounds
    assert scenario.parameters["ceiling"] == pytest.approx(25 / 20)
    assert scenario.paths["dependency_ratio"].values == pytest.approx((0.245, 0.49))
    assert scenario.paths["interest_rate"].years == (2020, 2030)
    game = load_game(STORED / "game-1.toml")
    assert (game.name, game.leader, float(game.horizon), game.guess) == (
        "Stored",
        "a",
        2,
        {"u": 0.1},
    )
    assert (game.label("x"), list(game.outputs), len(game.model.bounds)) == ("Stock", ["total"], 2)
    assert solve(game).at(2)["y"].item() == pytest.approx(1)


def test_stored_files_of_the_second_release_open_whole():
    scenario = load_game(STORED / "scenario-2.toml")
    assert scenario.parameters["debt_volatility"] == 0.01
    assert scenario.paths["dependency_ratio"].values == (0.2, 0.4)
    assert [table.where for table in scenario.inputs] == [
        {"region": ["north"]},
        {"region": ["south"]},
    ]
    # The best speed would be 1, so the limit of 0.8 binds all the way.
    solution = solve(load_game(STORED / "game-2.toml"))
    assert solution.horizon == pytest.approx(1 / 0.8)
    assert solution.objectives["a"] == pytest.approx((0.5 + 0.8**2 / 2) / 0.8)

import re
import subprocess

import pytest
import sympy as sp

from game import Game, Player, State, list_examples, load_game, pension_game
from game.algebra.fractions import TooLong
from game.model.expressions import parse
from game.model.printing import escape_latex
from tests.games import derive
from tests.oracles import by_hand, close
from tests.programs import program

LONG = "a_name_that_goes_on_" * 7
AWKWARD = Game(
    name="Año 100% & {more} " * 9,
    states=[State("A", 1, f"{LONG}*u - 0.3*max(A, 0.2)")],
    players=[Player("the_owner #1", ["u"], minimize="u^2 + abs(A - α)*G")],
    parameters={LONG: 1, "α": 2, "G": 1},
    discount=0.1,
)
GAMES = {name: lambda name=name: load_game(name) for name in list_examples()} | {
    "myopic": lambda: pension_game("myopic"),
    "bounded": lambda: pension_game("optimal-offset", bounded=True),
    "shocks": lambda: pension_game(debt_volatility=0.03),
    "awkward": lambda: AWKWARD,
}


@pytest.mark.parametrize("name", GAMES)
def test_every_example_is_fit_to_read(name):
    game = GAMES[name]()
    text, latex = derive(game), derive(game, latex=True)
    assert re.search("Optimality conditions|Hamilton", text) and re.search(
        r"symbol +(name +)?(value +)?meaning", text
    )
    assert max(map(len, (text + "\n" + latex).splitlines())) <= 120
    assert not re.search(r"Piecewise|Dummy|Heaviside|sign\(|<\w+>|True", text + latex)


def test_the_latex_compiles_alone_and_inside_a_document(tmp_path):
    pdflatex = program("pdflatex")
    for name, make in GAMES.items():
        (tmp_path / f"{name}.tex").write_text(derive(make(), latex=True), encoding="utf-8")
    parts = "".join(rf"\input{{{name}}}" for name in GAMES)
    (tmp_path / "all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{parts}\end{{document}}"
    )
    for name in ("all", "pension"):
        command = [pdflatex, "-halt-on-error", "-interaction=nonstopmode", name]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True)
        assert done.returncode == 0, done.stdout[-1000:]
    assert b"Overfull" not in done.stdout


def test_cases_are_written_as_cases():
    assert re.search(r"J = .* if wbar < mu \+ 1\n +1 +otherwise", derive(pension_game()))
    text = derive(AWKWARD)
    assert re.search(r"case\[\d\] = 1 +if A - α > 0\n +-1 +otherwise", text) and "0.3*" in text


def test_the_printed_closed_form_gives_the_thesis_numbers():
    game = pension_game()
    known = {game.annotations.notation.get(k, k): v for k, v in game.values().items()}
    section = derive(game).partition("Closed-form solution")[2]
    for name, formula in re.findall(r"^    (\w+|D\*) = (.*(?:\n {6}.*)*)", section, re.MULTILINE):
        known[name] = float(
            parse(formula).xreplace({sp.Symbol(k, real=True): v for k, v in known.items()})
        )
        if name == "D*":
            break
    close([known["D*"], known["rate"]], [by_hand().debt, by_hand().rate], 1e-12)


def test_a_coefficient_takes_no_name_of_the_game(monkeypatch):
    monkeypatch.setattr("game.notation.derivation._READABLE", 0)  # as if its formulas were long
    game = AWKWARD.replace(states=[State("A", 1, "u")]).with_player(
        "the_owner #1", minimize="u^2 + G*A^2"
    )
    assert "A' = Ac A - Gc lambda + F" in derive(game)


def test_a_game_with_no_closed_form_gets_the_reason():
    assert "None is derived" in derive(pension_game("myopic").replace(leader="employer"))


def test_a_closed_form_of_many_pages_is_not_printed(monkeypatch):
    def endless(*_):
        raise TooLong

    monkeypatch.setattr("solvers.analysis.derivation.lasting_coefficients", endless)
    assert "would fill many pages" in derive(load_game("low-carbon-chain"), "feedback-stackelberg")


def test_raised_and_lowered_digits_are_written_for_pdflatex():
    assert escape_latex("α₂ → 10⁻⁵") == r"$\alpha$$_2$ $\to$ 10$^-$$^5$"

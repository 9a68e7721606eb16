"""The page, driven in headless Chromium."""

import random
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from experiments import explore
from game import Game, InputError, Player, SolveError, State, load_game, pension_game
from game.model.annotations import Annotations
from game.pension.scenarios import SCENARIOS
from solvers import solve
from tests.oracles import by_hand, close
from tests.programs import program

MARKUP = '</script><img src=x onerror="document.title=1">$$x$$ {} $&'
TRACKING = Game(
    name=MARKUP,
    states=[State("x", "start", "-a*x + u")],
    players=[Player(f"=1,{MARKUP}", ["u"], maximize="-w*(x - 1)^2 - cost*u^2")],
    parameters={"a": 0.1, "start": 0, "w": 1, "constructor": 2, "cost": "constructor/3"},
    outputs={"size": "max(abs(x), 0.5)*exp(-t)"},
    discount=0.05,
    annotations=Annotations(labels={"x": MARKUP, "a": MARKUP}),
)


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def baseline(browser, tmp_path_factory):
    return explore(pension_game(), tmp_path_factory.mktemp("page") / "explorer.html")


@pytest.fixture
def visit(browser):
    """Open a page with no network. It may neither fail nor ask for anything."""
    context, faults = browser.new_context(offline=True), []

    def opened(file, fragment="", width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda r: r.url.startswith(("file:", "blob:")) or faults.append(r.url))
        page.goto(file.as_uri() + fragment)
        return page

    yield opened
    context.close()
    assert faults == []


def move(page, **values):
    for name, value in values.items():
        page.fill(f"input[type=range][name={name}]", f"{value:g}")


def test_the_best_cell_of_each_player_is_named(baseline, visit):
    """The government's best offset is 0.614."""
    notes = visit(baseline).locator("#sweep .best")
    notes.nth(1).scroll_into_view_if_needed()
    expect(notes.nth(1)).to_have_text("★ The best value shown: offset = 0.61")
    expect(notes.nth(0)).to_have_text("")


def download(page, name):
    with page.expect_download() as saved:
        page.click(f"#save-{name}")
    return pd.read_csv(saved.value.path(), index_col=0)


def agree(row, solution):
    wanted = {**(solution.steady_state or {}), "rate": solution.stability.rate}
    wanted |= {f"objective_{name}": value for name, value in solution.objectives.items()}
    assert dict(row[list(wanted)]) == pytest.approx(wanted, rel=1e-9, abs=1e-9)


def test_moved_sliders_give_what_solve_gives(visit, baseline):
    page, draw, seen = visit(baseline), random.Random(1), set()
    spans = {"offset": (0, 1), "discount_rate": (0.01, 0.09), "adequacy_weight": (0.5, 0.99)}
    spans |= {"initial_debt": (-1, 1), "ceiling": (0.5, 2.3), "interest_rate": (0, 0.06)}
    for _ in range(4):
        values = {name: round(draw.uniform(*span), 3) for name, span in spans.items()}
        move(page, **values)
        summary, path = download(page, "summary"), download(page, "path")
        for scenario in SCENARIOS:
            try:
                solution = solve(pension_game(scenario, **values), "riccati")
            except SolveError:
                assert summary["status"][scenario] != "ok"
            else:
                agree(summary.loc[scenario], solution)
        seen |= set(summary["status"])
        close(path, solve(pension_game(**values), "riccati").at(path.index), 1e-9)
    assert len(seen) > 1  # some scenario was refused


def test_the_table_the_sweep_and_the_charts_follow(visit, baseline):
    page = visit(baseline)
    move(page, offset=0.4)
    cell = page.locator("tr[data-name=debt] td").first
    close(float(cell.get_attribute("data-value")), by_hand(offset=0.4).debt, 1e-12)
    assert cell.inner_text() == f"{by_hand(offset=0.4).debt:.4g}"
    sweep = download(page, "sweep")
    close(sweep["debt"], by_hand(offset=np.linspace(0, 1, 101)).debt, 1e-12)
    drawn = "k => Bokeh.documents[k].roots()[0].renderers.at(-1).data_source.data"
    page.wait_for_function(f"({drawn})(2).x[0] === 0.4")
    close(page.evaluate(drawn, 2)["y"], by_hand(offset=0.4).debt, 1e-12)


@pytest.mark.parametrize(
    ("fragment", "said"),
    [
        ("", "is stable: the distance to it halves in 15.8 years."),
        ("#discount_rate=0.08&adequacy_weight=0.999", "is unstable"),
        ("#offset=1&initial_debt=-1", "low earners is negative from year 0"),
        ("#initial_debt=6", "public pension is negative"),
        ("#offset=1&deficit_weight=1", "line of steady states"),
        ("#offset=1&deficit_weight=0", "No result at these values. With deficit_weight = 0"),
    ],
)
def test_the_verdict(visit, baseline, fragment, said):
    assert said in visit(baseline, fragment).inner_text("#status")


def test_the_keyboard_the_boxes_and_the_address(visit, baseline):
    page = visit(baseline, "#ceiling=7&offset=3&ofset=1")
    assert "[0; 1]. It stays at 0.25. The address sets ofset" in page.inner_text("#notice")
    page.keyboard.press("Tab")
    for key in ("ArrowRight", "ArrowRight", "PageUp"):
        page.keyboard.press(key)
    assert page.url.endswith("#offset=0.37&ceiling=7") and page.input_value("#box-0") == "0.37"
    page.keyboard.press("Tab")
    page.keyboard.type("0,55")
    page.select_option("#axis", "1")
    again = visit(baseline, "#" + page.url.partition("#")[2])
    assert [again.input_value(k) for k in ("#slider-0", "[name=ceiling]", "#axis")] == [
        "0.55",
        "7",
        "1",
    ]
    again.click("#reset")
    assert again.input_value("#box-0") == "0.25" and "ceiling" not in again.url


@pytest.mark.parametrize(
    ("name", "typed", "value", "refused"),
    [
        ("interest_rate", "4%", 0.04, False),
        ("interest_rate", "3,5 %", 0.035, False),
        ("interest_rate", "2e-2", 0.02, False),
        ("offset", "12", 0.25, True),  # its first digit alone is allowed
        ("offset", "0.5x", 0.25, True),
        ("employer_weight", "1,000", 4, True),
    ],
)
def test_what_is_typed_counts_whole_or_not_at_all(visit, baseline, name, typed, value, refused):
    page = visit(baseline)
    box = page.locator(f"input[data-name={name}]")
    box.select_text()
    page.keyboard.type(typed)
    page.keyboard.press("Enter")
    assert float(box.input_value()) == float(page.input_value(f"[name={name}]")) == value
    assert (f"It stays at {value}" in page.inner_text("#notice")) == refused
    assert (f"{name}={value}" in page.url) != refused


def test_a_box_steps_by_a_part_of_its_slider(visit, baseline):
    page = visit(baseline)
    page.locator("#box-0").press("ArrowUp")
    assert page.input_value("#box-0") == "0.26"
    assert page.locator("input[type=number]").count() == 0  # its buttons would step by 1


def test_in_spanish_on_a_phone_with_a_payroll(visit, run, tmp_path):
    assert run("explore payroll --scenario myopic --lang es").status == 0
    page = visit(tmp_path / "explorer.html", width=360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert "inestable" in page.inner_text("#status") and not page.is_visible("#slider-1")
    assert page.locator("[name=ceiling]").count() == 0  # it would need the wages
    agree(
        download(page, "summary").loc["myopic"],
        solve(load_game("payroll", scenario="myopic"), "riccati"),
    )


def test_a_users_game_and_names(visit, tmp_path):
    page = visit(explore(TRACKING, tmp_path / "own.html"))
    move(page, constructor=3, a=0.2)
    solution, path = (
        solve(TRACKING.with_parameters(constructor=3, a=0.2), "riccati"),
        download(page, "path"),
    )
    close(path, solution.at(path.index), 1e-9)
    summary = download(page, "summary").iloc[0]
    close(summary[f"objective_=1,{MARKUP}"], *solution.objectives.values(), 1e-9)
    assert page.title() == page.inner_text("h1") == page.inner_text("figcaption") == MARKUP
    assert page.locator("img").count() == 0
    page.fill("[data-name=constructor]", "-1")
    assert "not convex" in page.inner_text("#status") and download(page, "path").empty


def test_a_page_that_disagrees_with_the_solver_shows_no_number(visit, baseline, tmp_path):
    text = baseline.read_text(encoding="utf-8")
    head, _, tail = text.partition("const formulas")
    (file := tmp_path / "bad.html").write_text(
        head + "const formulas" + tail.replace("Math.log(", "Math.log2("), encoding="utf-8"
    )
    assert "does not reproduce" in visit(file).inner_text("main")


def test_a_grid_is_stepped_through(visit, run, tmp_path):
    assert run("explore growth --vary k0=4,1,2 --vary rho=0.03,-1 --out grid.html").status == 0
    page = visit(tmp_path / "grid.html", "#k0=1.8")
    assert "the nearest value is 2" in page.inner_text("#notice")
    page.press("#slider-0", "ArrowRight")
    solution, path = solve(load_game("growth", k0=4, rho=0.03)), download(page, "path")
    close(path, solution.at(path.index), 1e-9)
    agree(download(page, "summary").iloc[0], solution)
    move(page, rho=-1)
    assert "No result at these values. discount is negative" in page.inner_text("#status")


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("growth", 2, "no closed form: .* --vary"),
        ("ageing", 2, "follows a path"),
        ("debt-stabilisation", 2, "several states"),
        ("--out page.pdf", 2, "End its name in .html"),
        ("--vary offset=0:1:5000", 2, "limited to 2,000"),
        ("--vary offset=0,2", 2, "out of range"),
        ("--vary Dmax=1,inf", 2, "finite values"),
        ("growth --vary rho=-1,-2", 1, "No cell has a solution"),
        ("--set sigma=0 --set q=1", 1, "singular"),
    ],
)
def test_refusals(run, tmp_path, arguments, status, cause):
    done = run(f"explore {arguments}")
    assert done.status == status and re.search(cause, done.err) and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"outputs": {"z": "erf(x)"}}, "no erf"),
        (
            {
                "parameters": {},
                "states": [State("x", 1, "u")],
                "players": [Player("p", "u", "x^2 + u^2")],
                "definitions": {},
                "annotations": None,
            },
            "no parameter",
        ),
    ],
)
def test_games_that_a_page_cannot_compute(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        explore(TRACKING.replace(**changes), tmp_path / "page.html")

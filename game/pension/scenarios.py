"""`pension_game`: the thesis's four scenarios as ordinary games."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from game.errors import InputError, unknown
from game.model.annotations import Annotations, Assumption, Requirement
from game.model.components import Player, State
from game.model.events.change import OWN_NAME, Change
from game.model.events.regime import Regime
from game.model.game import Game
from game.model.schedule import read_schedule
from game.numbers import as_number
from game.pension import losses
from game.pension.benefit import (
    NAME,
    Benefit,
    benefit_requirements,
    bent_means,
    formula_in,
    label_of,
    range_of,
)
from game.pension.demography import dependency_ratio
from game.pension.losses import D, Omega, p, q, s, sigma, symbols
from game.pension.parameters import (
    ALIASES,
    BASELINE,
    DEMOGRAPHY,
    LABELS,
    NOTATION,
    ORDINARY,
    PARAMETERS,
)
from game.pension.payroll import read_payroll
from game.pension.wages import Payroll, payroll_means, uniform_means

SCENARIOS = ("fixed-offset", "planner", "optimal-offset", "myopic")
_STATES = (State(D, symbols("D0")[0], losses.DEFICIT, volatility=symbols("nu")[0]),)
_RANGES = {parameter.name: parameter.range for parameter in PARAMETERS}
_LEAST_PRIVATE = -losses.PRIVATE.xreplace({p: sp.S.Zero, losses.x: sp.S.One})


def pension_game(
    scenario: str = "fixed-offset",
    *,
    bounded: bool = False,
    wages: Any = None,
    paths: Mapping[str, Any] | None = None,
    benefit: Benefit | None = None,
    changes: Iterable[Change] = (),
    regimes: Iterable[Regime] = (),
    **parameters: object,
) -> Game:
    """The game between a government and an employer (García González 2010, chapter 4).

        D' = sΔΨ + (i + φD)D - c
        government:  α(p + (1 - q)s - δ)² + (1 - α)(σD'² + (1 - σ)κD²)
        employer:    θ·E[(R - δ)²] + c + (p - qsΔ)Ψ

    Args:
        scenario: `fixed-offset`, `planner`, `optimal-offset` or `myopic`.
        bounded: Keep s and q in [0, 1] and every private pension at 0 or more.
        wages: A `Payroll`, a list of wages or a table's file name, in place of uniform wages.
        paths: For each parameter that changes over time, a `Schedule`, {year: value} or a
            table's file name.
        benefit: A public pension with bend points, in place of the ceiling.
        changes: Each `Change` of some parameters on a date, such as a reform.
        regimes: Each `Regime` that may come at random, such as a crisis.
        **parameters: Changes to the Spanish baseline, by name or by the thesis's symbol.

    Returns:
        The game. Money is in mean yearly wages per worker, and time in years.

    Example:
        >>> from game import pension_game
        >>> pension_game("planner", rho="3%").parameters["discount_rate"]
        0.03
    """
    if scenario not in SCENARIOS:
        raise unknown("scenario", scenario, SCENARIOS)
    if not isinstance(benefit, Benefit | None):
        raise InputError(
            "benefit needs bend_points and rates: give a Benefit, or [benefit] in a file."
        )
    formula = benefit.parameters if benefit else {}
    ranges = _RANGES | {name: range_of(name) for name in formula}
    regimes = list(regimes) if isinstance(regimes, Iterable) else regimes
    own = {name: parameters.pop(name) for name in of_regimes(regimes, parameters)}
    typed = full_names(parameters)
    own |= {name: typed.pop(name) for name in list(typed) if OWN_NAME.fullmatch(name)}
    courses = {name: _course(course) for name, course in full_names(paths or {}).items()}
    for name in (name for name in (*typed, *courses) if name not in ranges):
        raise InputError(f"The game has no {name}. Give it a benefit with that many bend points.")
    given = {
        name: ranges[name].check(name, as_number(value, name)) for name, value in typed.items()
    }
    for name in given.keys() & courses.keys():
        raise InputError(f"{name} is both set and given a path. Drop one of them.")
    named = given.keys() | courses.keys()
    values = BASELINE | formula | dict.fromkeys(courses, 0.0) | given
    if isinstance(wages, str | os.PathLike):
        wages = read_payroll(wages)
    elif wages is not None and not isinstance(wages, Payroll):
        wages = Payroll(wages)
    definitions, unavailable = _wages(wages, values, "ceiling" in named)
    if named & set(DEMOGRAPHY):
        _check_demography(named)
        definitions["dependency_ratio"] = dependency_ratio()
        unavailable["dependency_ratio"] = _BOTH_RATIOS
    else:
        unavailable |= dict.fromkeys(DEMOGRAPHY, _ALL_FOUR)
    if scenario == "optimal-offset":
        unavailable["offset"] = (
            "The government chooses offset in optimal-offset; use fixed-offset to set it."
        )
    values = {name: value for name, value in values.items() if name not in unavailable}
    unused = [
        f"The {name} given is not used. {unavailable[name]}"
        for name in given
        if name in unavailable
    ]
    floor, ceiling, discount = symbols("Dmin Dmax rho")
    bounds: dict[Any, Any] = {D: (floor, ceiling)}
    if bounded:
        bounds |= {s: (0, 1), p: (_LEAST_PRIVATE, None)} | (
            {} if "offset" in values else {q: (0, 1)}
        )
    game = Game(
        name=f"Pension game, {scenario}{', bounded' if bounded else ''}",
        states=_STATES,
        players=_players(scenario),
        leader="government",
        discount=discount,
        parameters=values,
        definitions=definitions,
        bounds=bounds,
        paths=courses,
        changes=changes,
        regimes=regimes,
        outputs=({"offset": q} if "offset" in values else {}) | losses.OUTPUTS,
        annotations=Annotations(
            labels=LABELS | {name: label_of(name) for name in formula},
            notation=NOTATION,
            aliases=ALIASES,
            ranges=ranges,
            ordinary=ORDINARY,
            switches=("risk_premium",),
            requirements=_requirements(scenario, bounded, values),
            assumptions=_ASSUMPTIONS,
            unavailable=unavailable,
            runaways=_RUNAWAYS,
            warnings=tuple(unused),
            inputs=(wages.source,) if wages and wages.source else (),
            time_unit="year",
            scenario=scenario,
            payroll=wages,
        ),
    )
    return game.with_parameters(**own) if own else game


def of_regimes(regimes: Any, names: Iterable[str]) -> list[str]:
    """Those of the names that can only be meant for the numbers of these regimes."""
    listed = regimes if isinstance(regimes, list) else []
    prefixes = tuple(regime.prefix for regime in listed if isinstance(regime, Regime))
    return [name for name in names if name.startswith(prefixes) and name not in _RANGES]


def all_scenarios(game: Game) -> dict[str, Game]:
    """The four scenarios at the game's values; none unless it is the thesis's game as it stands."""
    notes, found = game.annotations, {}
    as_built = notes.scenario is not None and game.players == tuple(_players(notes.scenario))
    if (
        not as_built
        or game.changes
        or game.regimes
        or game.leader != "government"
        or game.model.bounds
        or game.states != _STATES
    ):
        return {}
    for scenario in SCENARIOS:
        values = {"offset": BASELINE["offset"], **game.parameters}
        outputs = {"offset": q, **game.outputs}
        if scenario == "optimal-offset":
            del values["offset"], outputs["offset"]
        found[scenario] = game.replace(
            players=_players(scenario),
            parameters=values,
            outputs=outputs,
            annotations=replace(
                notes, scenario=scenario, requirements=_requirements(scenario, False, values)
            ),
        )
    return found


def full_names(given: Mapping[str, Any]) -> dict[str, Any]:
    """The mapping with the thesis's symbols replaced by the parameters' names."""
    named = {}
    for name, value in given.items():
        full = ALIASES.get(name, name)
        if full not in _RANGES and not (NAME.fullmatch(full) or OWN_NAME.fullmatch(full)):
            raise unknown("parameter", name, [*_RANGES, *(a for a in ALIASES if len(a) > 2)])
        if full in named:
            raise InputError(f"{full} is given twice, once as {name}. Keep one.")
        named[full] = value
    return named


def _players(scenario: str) -> list[Player]:
    controls = {"planner": [s, p], "optimal-offset": [s, q]}.get(scenario, [s])
    return [
        Player("government", controls, losses.GOVERNMENT_LOSS, myopic=scenario == "myopic"),
        Player("employer", [] if p in controls else [p], losses.EMPLOYER_LOSS),
    ]


def _course(course: Any) -> Any:
    if isinstance(course, str | os.PathLike):
        return read_schedule(course)
    return course


def _wages(
    payroll: Payroll | None, values: dict[str, float], ceiling_given: bool
) -> tuple[dict[str, Any], dict[str, str]]:
    """The definitions of Ω, Λ, Δ and J, and the parameters that they make unavailable."""
    unavailable = {"wage_spread": "The payroll replaces wage_spread."} if payroll else {}
    if formula_in(values)[0]:
        if payroll and payroll.ceiling is not None:
            raise InputError("Both a ceiling in money and bend points are given. Keep one.")
        unavailable["ceiling"] = "The bend points replace ceiling."
        return bent_means(values, payroll), unavailable
    if payroll is None:
        return dict(uniform_means()), {}
    if payroll.ceiling is not None:
        if ceiling_given:
            raise InputError("The ceiling is given both in mean wages and in money. Keep one.")
        values["ceiling"] = payroll.ceiling / payroll.mean
    return payroll_means(payroll), unavailable


_ALL_FOUR = f"To derive dependency_ratio, set all of {', '.join(DEMOGRAPHY)}."
_BOTH_RATIOS = f"Set either dependency_ratio or {', '.join(DEMOGRAPHY)}, not both."


def _check_demography(named: set[str]) -> None:
    if "dependency_ratio" in named:
        raise InputError(_BOTH_RATIOS)
    if missing := [name for name in DEMOGRAPHY if name not in named]:
        raise InputError(f"{_ALL_FOUR} Missing: {', '.join(missing)}.")


def _requirements(
    scenario: str, bounded: bool, values: Mapping[str, float]
) -> tuple[Requirement, ...]:
    mu, wbar, eta, lam, e, r = symbols("mu wbar eta lambda e r")
    found = benefit_requirements(values)
    if mu.name in values and wbar.name in values:
        message = "ceiling must be above the lowest wage, 1 - wage_spread. Raise one of them."
        found.append(Requirement(wbar > 1 - mu, message))
    if eta.name in values:
        found += [
            Requirement(r > e, "retirement_age must be above entry_age."),
            Requirement(lam + eta > 0, "retiree_mortality + population_growth must be above 0."),
        ]
    singular = (
        "changing debt costs nothing, so the problem is singular: the best policy is a jump. "
        "Set deficit_weight above 0."
    )
    if scenario in ("planner", "optimal-offset"):
        found.append(Requirement(sigma > 0, f"With deficit_weight = 0 {singular}", False))
    else:
        message = (
            f"With deficit_weight = 0, and offset = 1 or no wage above the ceiling, {singular}"
        )
        found.append(Requirement((sigma > 0) | ((q < 1) & (Omega < 1)), message, False))
    if scenario == "optimal-offset":
        message = (
            "No wage is above the ceiling (Ω = 1), so the offset changes no total pension and "
            "none is optimal. Lower ceiling, or use fixed-offset."
        )
        found.append(Requirement(Omega < 1, message, False))
    return tuple(found)


_ASSUMPTIONS = (
    Assumption(s, "public_rate is below 0"),
    Assumption(1 - s, "public_rate is above 1"),
    Assumption(q, "offset is below 0"),
    Assumption(1 - q, "offset is above 1"),
    Assumption(p - _LEAST_PRIVATE, "The private pension of low earners is negative"),
)
_RUNAWAYS = {
    "debt falls": "contributions and the reserve's interest outgrow the largest pension. "
    "Raise initial_debt, or loosen the limits",
    "debt rises": "interest outgrows contributions. Lower initial_debt, or loosen the limits",
}

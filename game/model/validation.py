"""Checks that a declared game makes sense, before anything is derived from it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from game.errors import InputError, quote, suggestion, unknown
from game.evaluation import evaluate
from game.model.annotations import Requirement
from game.model.copies import bare_symbols, summed_over, symmetric
from game.model.declaration import Declaration
from game.model.equations import FREE
from game.model.expressions import NAME, TIME, CopySum
from game.model.order import CONCEPTS, check_entries, places
from game.model.schedule import JUST_BEFORE, StepTable

MAX_STATES = 50
MAX_CONTROLS = 50
MAX_PLAYERS = 12
_ROUNDING = 1e-12
_CONSISTENT = Requirement(
    sp.true,
    "correlations: no shocks can have all of these at once, with 0 for the pairs that are left "
    "out. Bring them nearer to 0.",
)


def check_names(game: Declaration) -> None:
    """Every name is defined once, and used only where it has a meaning."""
    _check_players(game)
    _check_correlations(game)
    outputs = [name for name, value in game.outputs.items() if str(value) != name]
    declared = [*game.variables, *game.parameters, *game.definitions, *outputs]
    for name, count in Counter(declared).items():
        if not NAME.fullmatch(name):
            raise InputError(f"{quote(name)} is not a name. Use letters, digits and underscores.")
        if name == TIME.name or (name == "time" and name in game.reported):
            raise InputError(f"{quote(name)} stands for time. Choose another name.")
        if count > 1:
            raise InputError(f"{quote(name)} is declared twice. Give each thing its own name.")
    for name in (
        set(game.annotations.labels) - set(declared) if not game.annotations.scenario else ()
    ):
        raise unknown("name", name, declared, "labels")
    for table, names in (("bounds", game.bounds), ("guess", game.guess)):
        for name in set(names) - set(game.variables):
            raise unknown("state or control", name, game.variables, table)
    for place, expression, allowed in _expressions(game):
        for name in sorted({x.name for x in game.expanded(expression).free_symbols} - set(allowed)):
            if name == FREE.name and place == "horizon" and game.free_horizon:
                continue
            if name in declared or name == TIME.name:
                raise InputError(f"{place} cannot depend on {quote(name)}. Remove it there.")
            advice = suggestion(name, allowed)
            if place.startswith("parameters."):
                advice = f"It must be a number such as 0.5 or 50%, or a formula. {advice}"
            raise InputError(f"{place}: undefined name {quote(name)}. {advice}")
    _check_sums(game)
    _check_constants(game)
    _check_sharing(game)
    noises = (state.volatility for state in game.states)
    used = set().union(*(e.free_symbols for e in (*game.model.equations, *noises)))
    for player in game.players:
        for control in set(player.controls) - used:
            raise InputError(
                f"players.{player.name}.controls: {quote(control)} appears in no rate and no "
                "objective. Use it or remove it."
            )
        moved = (*player.controls, *game.model.reached_by(player.controls))
        for constraint in player.constraints:
            if not symmetric(game.expanded(constraint.slack), game.players).has(*moved):
                raise InputError(
                    f"players.{player.name}.constraints: nothing that {player.name} chooses can "
                    f"change {quote(constraint.name)}. Give it to the player who can."
                )
    if game.free_horizon and game.changes:
        raise InputError("A free horizon cannot be combined with a change. Fix the horizon.")
    if game.free_horizon and game.paths:
        raise InputError(
            f"A free horizon cannot be combined with a path, as that of {next(iter(game.paths))}. "
            "Write that parameter as a formula in t, or fix the horizon."
        )


def check_sizes(states: int, players: int, controls: int) -> None:
    """The game is neither empty nor past the stated limits."""
    for kind, count, most in (
        ("states", states, MAX_STATES),
        ("players", players, MAX_PLAYERS),
        ("controls", controls, MAX_CONTROLS),
    ):
        if not 1 <= count <= most:
            remedy = " Declare identical ones once, with a count." * (
                kind == "players" and count > 1
            )
            raise InputError(f"A game needs from 1 to {most} {kind}; this one has {count}.{remedy}")


def _check_players(game: Declaration) -> None:
    check_sizes(
        len(game.states),
        len(game.players),
        len(game.variables) - len(game.states) or int(bool(game.stopper)),
    )
    names = [player.name for player in game.players]
    owners: dict[sp.Symbol, str] = {}
    for player in game.players:
        place = f"players.{player.name}"
        if names.count(player.name) > 1 or not player.name.isprintable() or not player.name:
            raise InputError(f"{quote(place)}: each player needs a printable name of its own.")
        for control in player.controls:
            if control in owners:
                raise InputError(
                    f"{place}.controls: {quote(control)} already belongs to {owners[control]}. "
                    "Give each control one owner."
                )
            owners[control] = player.name
        if game.horizon is None and player.terminal != 0:
            raise InputError(f"{place}.terminal needs a finite horizon. Set horizon, or drop it.")
    for state in game.states:
        if game.horizon is None and state.final is not None:
            raise InputError(f"states.{state.name}.final needs a finite horizon. Set horizon.")
    if game.leader is not None and game.leader not in names:
        raise unknown("player", game.leader, names, "leader")
    if game.leader not in (None, game.stopper) and not game.player(game.leader or "").controls:
        raise InputError(f"leader: {game.leader} has no control here. Choose another leader.")
    if game.order is not None:
        if game.leader is not None:
            raise InputError("Both leader and order are given. Keep one of them.")
        check_entries(game.players, game.order, game.stopper)


def _check_correlations(game: Declaration) -> None:
    volatilities = {state.name: state.volatility for state in game.states}
    for name in (name for pair in game.correlations for name in pair):
        if name not in volatilities:
            raise unknown("state", name, volatilities, "correlations")
        if volatilities[name] == 0:
            raise InputError(
                f"correlations: {name} has no shocks. Give it a volatility, or delete the entry."
            )


def _check_sums(game: Declaration) -> None:
    """Each sum is over one player's copies. Outside sums, only a copy knows which one it is."""
    counted = [player for player in game.players if player.count is not None]
    for place, written, allowed in _expressions(game):
        expression = game.expanded(written)
        for node in expression.atoms(CopySum):
            if not set(game.variables[len(game.states) :]) & set(allowed):
                raise InputError(f"{place} cannot hold a sum. Multiply by the count instead.")
            if not counted:
                raise InputError(
                    f"{place}: sum adds over identical players. Give a player a count."
                )
            if len(meant := summed_over(node, game.players)) > 1:
                raise InputError(
                    f"{place}: {node} could be over the copies of {meant[0].name} or of "
                    f"{meant[1].name}. Put the controls of just one of them in it."
                )
        for player in counted:
            own = [player.key, f"players.{player.name}.constraints"]
            own += [f"bounds.{u}" for u in player.controls]
            bare = [u for u in player.controls if u in bare_symbols(expression)]
            if bare and place not in own and not place.startswith("outputs."):
                raise InputError(
                    f"{place}: it is not clear which copy of {player.name} sets {bare[0]}. Write "
                    f"sum({bare[0]}) for the total, or divide that by the count for the mean."
                )


def _check_constants(game: Declaration) -> None:
    """A constant control is a leader's, and its range is known at time 0."""
    tier_of = places(game.players, game.entries or ())
    for player in game.players:
        place = f"players.{player.name}.constant"
        for u in player.constant:
            if u not in player.controls:
                raise unknown(f"control of {player.name}", u, map(str, player.controls), place)
            if player.constant.count(u) > 1:
                raise InputError(f"{place}: {quote(u)} is named twice. Keep one.")
            if tier_of.get(u, 0):
                raise InputError(
                    f"{place}: {u} is set at time 0, before all other play, but it does not move "
                    f"first. Put {u} in the first tier of order, or drop constant."
                )
            if player.count is not None or player.myopic:
                kind = "myopic" if player.myopic else "count"
                raise InputError(f"{place} cannot be combined with {kind}. Drop one of them.")
            moving = {*game.model.variables, *game.model.following, TIME}
            for bound in (b for b in game.model.bounds_on((u,)) if b.end.has(*moving)):
                raise InputError(
                    f"{place}: the bound {bound.name} changes over time, and {u} cannot. Bound "
                    f"{u} by parameters alone."
                )


def _check_sharing(game: Declaration) -> None:
    if (sharing := game.sharing) is None:
        return
    threats = [concept for concept in CONCEPTS if concept != "cooperative"]
    if sharing.threat not in threats:
        raise unknown("concept", sharing.threat, threats, "sharing.threat")
    names = [player.name for player in game.players]
    if len(names) == 1 and game.players[0].count is None:
        raise InputError("sharing needs two players or more. Drop it.")
    for name in (name for name in sharing.power if name not in names):
        raise unknown("player", name, names, "sharing.power")
    for name in (name for name in names if sharing.power and name not in sharing.power):
        raise InputError(f"sharing.power: {quote(name)} is left out. Give it a power, or 0.")


def _expressions(game: Declaration) -> Iterator[tuple[str, sp.Expr, list[str]]]:
    """Each expression with its place and the names that it may use."""
    constants = list(game.parameters)
    for name, meaning in game.definitions.items():
        if not isinstance(meaning, StepTable):
            table = "parameters" if name in game.annotations.formulas else "definitions"
            yield f"{table}.{name}", meaning, constants
        constants = [*constants, name]
    states = [state.name for state in game.states]
    everything = [*constants, *game.variables, TIME.name]
    for place, expression in _fixed(game).items():
        if expression != game.expanded(expression):
            raise InputError(f"{place} cannot use an output. Make that a parameter.")
        yield place, expression, constants
    yield from ((f"states.{s.name}.rate", s.rate, everything) for s in game.states)
    yield from ((f"states.{s.name}.volatility", s.volatility, everything) for s in game.states)
    yield from ((f"outputs.{name}", e, everything) for name, e in game.outputs.items())
    for player in game.players:
        yield player.key, player.loss, everything
        place = f"players.{player.name}.constraints"
        yield from ((place, c.slack, everything) for c in player.constraints)
        yield f"players.{player.name}.terminal", player.terminal, [*constants, *states, TIME.name]
    for regime in game.regimes:
        place = f"regimes.{regime.name}"
        of_states = [*constants, *states, TIME.name]
        yield from ((f"{place}.{key}", sp.S(e), of_states) for key, _, _, e in regime.rates)
        yield from ((f"{place}.jump.{x}", e, of_states) for x, e in regime.jump.items())
        for name, value in regime.parameters.items():
            if value != game.expanded(sp.S(value)):
                raise InputError(f"{place}.parameters.{name} cannot use an output. Write it out.")
            yield f"{place}.parameters.{name}", sp.S(value), constants
    for name, ends in game.bounds.items():
        allowed = [*constants, TIME.name] if name in states else everything
        yield from ((f"bounds.{name}", e, [n for n in allowed if n != name]) for e in ends)


def _fixed(game: Declaration) -> dict[str, sp.Expr]:
    """The expressions that must come to one number."""
    fixed = {"discount": game.discount, "horizon": game.horizon}
    for player in game.players:
        fixed[f"players.{player.name}.discount"] = player.discount
        fixed[f"players.{player.name}.weight"] = None if player.weight == 1 else player.weight
        fixed[f"players.{player.name}.count"] = player.count
    for name, power in (game.sharing.power if game.sharing else {}).items():
        fixed[f"sharing.power.{name}"] = power
    for (x, y), correlation in game.correlations.items():
        fixed[f"correlations.{x}.{y}"] = correlation
    for state in game.states:
        fixed[f"states.{state.name}.initial"] = state.initial
        fixed[f"states.{state.name}.final"] = state.final
    return {place: e for place, e in fixed.items() if e is not None}


def check_values(game: Declaration) -> None:
    """Parameters, on every row of their paths too, are in range and agree with each other."""
    for name, value in game.parameters.items():
        for row in game.paths[name].values if name in game.paths else [value]:
            game.range(name).check(name, row)
    if len({course.years[0] for course in game.paths.values()}) > 1:
        starts = ", ".join(f"{k} in {v.years[0]:g}" for k, v in game.paths.items())
        raise InputError(f"The paths start in different years ({starts}). Give one start year.")
    fixed = list(_fixed(game).items())
    fixed += [(f"bounds.{s.name}", e) for s in game.states for e in game.bounds.get(s.name, ())]
    for place, expression in fixed:
        for name in game.model.following & expression.free_symbols:
            if game.changes and not game.declared_paths:
                raise InputError(f"{name} cannot change, since it sets {place}. Drop that change.")
            raise InputError(f"{name} cannot follow a path, since it sets {place}. Give a number.")
    _check_regimes(game, fixed)
    for requirement, met in requirements(game):
        if requirement.bad_input and not met:
            raise InputError(requirement.message)


def _check_regimes(game: Declaration, fixed: list[tuple[str, sp.Expr]]) -> None:
    """A regime's values are in range, and leave alone what must be `fixed`."""
    for k, regime in enumerate(game.regimes, start=1):
        values = game.values_in(k, game.values())
        for name in regime.parameters:
            where = f"regimes.{regime.name}.parameters"
            moved = game.dependents([name])
            for place in (place for place, e in fixed if moved & set(map(str, e.free_symbols))):
                raise InputError(
                    f"{where}: {name} cannot differ by regime, since it sets {place}. Remove it."
                )
            if not np.isfinite(game.values()[name]):
                raise InputError(
                    f"{where}: {name} is infinite at the start, so it cannot differ by regime. "
                    "Give it a finite value there."
                )
            game.range(name).check(f"{name} in the regime {regime.name}", float(values[name]))


def requirements(
    game: Declaration, changes: dict[str, Any] | None = None, values: dict[str, Any] | None = None
) -> list[tuple[Requirement, Any]]:
    """Each condition on the parameters, and whether it is met: one verdict per changed cell.

    `values` are the game's at those changes, if they are at hand and no parameter has a path.
    """
    listed = [*game.annotations.requirements, *_general_requirements(game)]
    times = (*game.knots, *(step * JUST_BEFORE for step in game.steps))
    rows = [game.values(changes, t) if values is None or game.paths else values for t in times]
    found = _verdicts([*listed, *_of_hazards(game, 0)], rows)
    for k, regime in enumerate(game.regimes, start=1):
        own = [replace(r, message=f"In the regime {regime.name}: {r.message}") for r in listed]
        found += _verdicts([*own, *_of_hazards(game, k)], [game.values_in(k, r) for r in rows])
    if len(game.correlations) > 1:
        found.append((_CONSISTENT, _semidefinite(game, rows[-1])))
    return found


def _verdicts(
    listed: list[Requirement], rows: list[dict[str, Any]]
) -> list[tuple[Requirement, Any]]:
    met = [np.True_] * len(listed)
    for known in rows:
        now = evaluate([r.condition for r in listed], known)
        met = [before & holds for before, holds in zip(met, now, strict=True)]
    return list(zip(listed, met, strict=True))


def _of_hazards(game: Declaration, regime: int) -> Iterator[Requirement]:
    """Those that depend on the states are judged at the initial ones here, and later along play."""
    start = {state.symbol: state.initial for state in game.states}
    for own in game.model.exits(regime):
        first = own.hazard.xreplace(start)
        where = " at the initial state" * (first != own.hazard)
        finite = sp.Abs(first) < 1e300 if first.is_real is not False else sp.false
        yield Requirement(finite, f"{own.key} is not a finite number{where}. Check its formula.")
        if finite is not sp.false:
            yield Requirement(
                first >= 0, f"{own.key} is negative{where}. Give a rate of 0 or more."
            )


def _semidefinite(game: Declaration, values: dict[str, Any]) -> Any:
    """Whether the matrix of correlations is, in each cell. Its minors would be long formulas."""
    names = [state.name for state in game.states]
    numbers = np.broadcast_arrays(*evaluate(list(game.correlations.values()), values))
    matrix = np.tile(np.eye(len(names)), (*numbers[0].shape, 1, 1))
    for (x, y), number in zip(game.correlations, np.nan_to_num(numbers), strict=True):
        matrix[..., names.index(x), names.index(y)] = number
        matrix[..., names.index(y), names.index(x)] = number
    return np.linalg.eigvalsh(matrix)[..., 0] >= -_ROUNDING


def _general_requirements(game: Declaration) -> list[Requirement]:
    found = [
        Requirement(sp.Abs(e) < 1e300, f"{place} is not a finite number. Check its parameters.")
        for place, e in _fixed(game).items()
        if e != FREE or not game.free_horizon
    ]
    for place, e in _fixed(game).items():
        if place.startswith("correlations."):
            message = f"{place} is no correlation. Give a number from -1 to 1."
            found.append(Requirement(sp.Abs(e) <= 1, message))
        elif place.endswith(("discount", "weight")):
            kind = "weight" if place.endswith("weight") else "rate"
            found.append(Requirement(e >= 0, f"{place} is negative. Give a {kind} of 0 or more."))
        elif place.startswith("sharing.power."):
            found.append(Requirement(e >= 0, f"{place} is negative. Give a power of 0 or more."))
        elif place.endswith(".count"):
            found.append(Requirement(e >= 1, f"{place} is below 1. Give the number of players."))
    if game.sharing is not None and game.sharing.power:
        message = "sharing.power: all are 0. Give some player a positive power."
        found.append(Requirement(sp.Add(*game.sharing.power.values()) > 0, message))
    for player, rate in zip(game.players, game.model.discounts, strict=True):
        if rate not in (game.discount, player.discount):
            message = (
                f"The objective of {player.name} is infinite: its factor in t grows faster than "
                "it is discounted. Raise discount, or set a horizon."
            )
            found.append(Requirement(rate >= 0, message, bad_input=False))
    if game.horizon is not None and not game.free_horizon:
        found.append(Requirement(game.horizon > 0, "horizon must be a time above 0."))
    changing = {*game.variables, TIME.name}
    for name, ends in game.bounds.items():
        low, high = (symmetric(game.expanded(end), game.players) for end in ends)
        if not any(x.name in changing for x in (low.free_symbols | high.free_symbols)):
            message = f"bounds.{name}: {low} must be below {high}. Widen the range."
            found.append(Requirement(low < high, message))
    for state in game.states:
        for bound in game.model.bounds_on((state.symbol,)):
            for word, value, time in (
                ("starts", state.initial, sp.S.Zero),
                ("ends", state.final, game.horizon),
            ):
                if value is not None and not (time == FREE and bound.end.has(TIME)):
                    slack = bound.slack.xreplace({state.symbol: value, TIME: time})
                    message = (
                        f"{state.name} {word} outside its bound {bound.name}. "
                        f"Change {value if value.is_Symbol else 'that value'} or the bound."
                    )
                    found.append(Requirement(slack >= 0, message, on_start=word == "starts"))
    start = {TIME: sp.S.Zero} | {state.symbol: state.initial for state in game.states}
    for constraint in game.model.constraints:
        if not constraint.slack.has(*game.model.controls):
            message = f"The initial state breaks {constraint.name}. Change one of them."
            holds = constraint.slack.xreplace(start) >= 0
            found.append(Requirement(holds, message, on_start=True))
    return found

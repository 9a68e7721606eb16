"""The public interface as plain data. `stored/interface-1.json` is this at release 9bc26b2."""

import dataclasses
import inspect
from importlib import import_module

import typer.main

SCRIPTS_IMPORT = {
    "experiments.ageing": ["OLD_AGE_RATIO"],
    "experiments.analysis.rules": ["Moment", "follow_rule"],
    "experiments.benchmarks.cases": ["collocation_sweep", "linear_sweep"],
    "experiments.benchmarks.scaling": ["large_game_times", "mesh_times"],
    "experiments.cli.terminal": ["say", "show"],
    "experiments.figures.charts": ["line_chart"],
}


def arguments(function):
    """Each argument's position (None if it has none), kind and default."""
    found = {}
    for k, p in enumerate(inspect.signature(function).parameters.values()):
        if not p.name.startswith("_"):
            default = "a function" if inspect.isfunction(p.default) else repr(p.default)
            place = k if p.kind <= p.POSITIONAL_OR_KEYWORD else ""
            found[p.name] = (
                f"{p.kind.name} {place} = {'required' if p.default is p.empty else default}"
            )
    return found


def described(thing):
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return {"bases": {base.__name__: "" for base in thing.__mro__}}
    if not callable(thing):
        return {}
    if not inspect.isclass(thing):
        return {"arguments": arguments(thing)}
    members = {field.name: {} for field in dataclasses.fields(thing)}
    members |= {k: described(v) for k, v in inspect.getmembers(thing) if not k.startswith("_")}
    made_by_users = not any(name.startswith("_") for name in members)
    return {
        "arguments": arguments(thing) if made_by_users else {},
        "members": {k: v for k, v in members.items() if not k.startswith("_")},
    }


def flags(command):
    found = {flag: f"{p.required} {p.default}" for p in command.params for flag in p.opts}
    return found | {name: flags(sub) for name, sub in getattr(command, "commands", {}).items()}


def keys(data):
    if isinstance(data, list):
        return keys(data[0]) if data else {}
    return {key: keys(value) for key, value in data.items()} if isinstance(data, dict) else {}


def interface():
    from experiments.cli.app import app
    from game import load_game, pension_game
    from solvers import solve

    packages = ("game", "game.actuarial", "solvers", "experiments")
    names = {name: import_module(name).__all__ for name in packages} | SCRIPTS_IMPORT
    solutions = {
        "bounded": solve(pension_game(debt_ceiling=0.05)),
        "riccati": solve(pension_game(), "riccati"),
        "feedback": solve(load_game("carbon-tax"), concept="feedback-nash"),
    }
    return {
        "names": {
            f"{module}.{name}": described(getattr(import_module(module), name))
            for module, listed in names.items()
            for name in listed
        },
        "commands": flags(typer.main.get_command(app)),
        "json": {name: keys(solution.to_dict()) for name, solution in solutions.items()},
    }

"""The public interface as plain data. `stored/interface-N.json` is this at release N."""

import dataclasses
import inspect
import io
import json
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path

import typer.main

SCRIPTS_IMPORT = {
    "experiments.ageing": ["OLD_AGE_RATIO"],
    "experiments.analysis.rules": ["Moment", "follow_rule"],
    "experiments.benchmarks.cases": ["collocation_sweep", "linear_sweep"],
    "experiments.benchmarks.release": ["GAMES", "against", "sweep_seconds"],
    "experiments.benchmarks.scaling": ["large_game_times", "mesh_times"],
    "experiments.benchmarks.upwind": ["against_upwind"],
    "experiments.cli.terminal": ["say", "show"],
    "experiments.figures.charts": ["line_chart"],
}


STORED = Path(__file__).parent / "stored"
COMMANDS = (
    "solve pulsing",
    "solve ak-growth",
    "solve shallow-lake",
    "solve --set debt_volatility=0.01 --concept feedback-stackelberg",
    "branches shallow-lake --vary b=0.7:0.75",
    "sweep --vary offset=0,1",
    "sensitivity",
    "calibrate --accounts spain-2005",
    "plan annuity",
    "public pension --base 20000",
    "public economy",
)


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
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    members = {field.name: {} for field in fields}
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


def attributes(value):
    """The public attributes of a result, and of the records inside it."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return attributes(value[0]) if value else {}
    if not type(value).__module__.startswith("solvers"):
        return {}
    return {name: attributes(getattr(value, name)) for name in dir(value) if name[0] != "_"}


def printed(command):
    from experiments.cli import main

    with redirect_stdout(io.StringIO()) as output:
        assert main([*command.split(), "--json"]) == 0
    return keys(json.loads(output.getvalue()))


def interface():
    """It runs a sweep, which leaves its table in the working folder."""
    from experiments.cli.app import app
    from game import load_game, pension_game
    from solvers import branches, load_solution, solve

    packages = ("game", "game.actuarial", "game.actuarial.economy", "solvers", "experiments")
    names = {name: import_module(name).__all__ for name in packages} | SCRIPTS_IMPORT
    solutions = {
        "bounded": solve(pension_game(debt_ceiling=0.05)),
        "riccati": solve(pension_game(), "riccati"),
        "feedback": solve(load_game("carbon-tax"), concept="feedback-nash"),
    }
    results = solutions | {
        "lake": solve(load_game("shallow-lake")),
        "mixed": solve(load_game("pulsing")),
        "saved": load_solution(STORED / "solutions-1/ceiling.json"),
        "passage": solutions["riccati"].passage("debt", 1, by=1, paths=2),
        "diagram": branches(load_game("shallow-lake"), {"b": (0.7, 0.75)}),
    }
    return {
        "attributes": {name: attributes(result) for name, result in results.items()},
        "printed": {command: printed(command) for command in COMMANDS},
        "names": {
            f"{module}.{name}": described(getattr(import_module(module), name))
            for module, listed in names.items()
            for name in listed
        },
        "commands": flags(typer.main.get_command(app)),
        "json": {name: keys(solution.to_dict()) for name, solution in solutions.items()},
    }

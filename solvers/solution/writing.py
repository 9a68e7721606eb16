"""A solution as the data of `solution.json`. `schema` reads them back."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import sympy as sp

from game.model.events.changes import dated_changes
from game.numbers import Array, strict_json
from solvers.problem.stability import Stability
from solvers.solution.record import Findings

FORMAT = 1


def to_json(solution: Findings, times: Array) -> dict[str, Any]:
    """Strict JSON data, with None for what is infinite or absent."""
    game = solution.game
    source = solution._source.solved
    derived = {
        k: v for k, v in game.values().items() if isinstance(game.definitions.get(k), sp.Expr)
    }
    named = {*game.reported, *game.parameters}
    led = source.coefficients.model.order.stackelberg
    return strict_json(
        {
            "format": FORMAT,
            "game": game.name,
            "scenario": game.annotations.scenario,
            "concept": solution.concept,
            "leader": game.sole_leader if led else None,
            "order": game.entries if led else None,
            "controls": [u.name for player in game.players for u in player.controls],
            "method": solution.method,
            "parameters": {**game.parameters, **{k: derived[k] for k in game.annotations.formulas}},
            "derived": derived,
            "parameter_paths": _each(game.paths),
            "changes": [change._asdict() for change in dated_changes(game)],
            "inputs": [record.to_dict() for record in solution.inputs],
            "start_year": game.start_year if game.paths else None,
            "horizon": solution.horizon,
            **_of_regime(solution, times),
            "stationary": solution.stationary and _each(solution.stationary),
            "regimes": {name: _of_regime(own, times) for name, own in solution.regimes.items()},
            "regime_shares": solution.regime_shares,
            "regime_probabilities": source.columns("regime_probabilities", times),
            "expected_path": source.columns("expected_path", times),
            "sharing": solution.sharing
            and asdict(solution.sharing) | {"payments": source.columns("payments", times)},
            "optimality": solution.optimality,
            "candidates": [asdict(candidate) for candidate in solution.candidates],
            "time_consistent": solution.time_consistent,
            "time_consistent_leaders": solution.time_consistent_leaders,
            "checks": asdict(solution.checks),
            "warnings": solution.warnings,
            "labels": {k: v for k, v in game.annotations.labels.items() if k in named},
            "time_unit": game.annotations.time_unit,
            "infinite": {
                "parameters": _infinite(game.parameters),
                "objectives": _infinite(solution.objectives),
            },
        }
    )


def _of_regime(solution: Findings, times: Array) -> dict[str, Any]:
    """What depends on the regime in which play starts."""
    source = solution._source.solved
    levels = {}
    if solution.mixtures:
        levels = {"lower": source.columns("lower", times), "upper": source.columns("upper", times)}
    return {
        "steady_state": solution.steady_state,
        "trends": _each(solution.trends),
        "stability": solution.stability and _stability(solution.stability),
        "objectives": solution.objectives,
        "total": solution.total,
        "path": {"time": times} | source.columns("path", times),
        "costates": source.columns("costates", times),
        "shadow_prices": source.columns("shadow_prices", times),
        "limits": [asdict(limit) for limit in solution.limits],
        "switches": solution.switches,
        "mixtures": [asdict(mixture) for mixture in solution.mixtures],
        "levels": levels,
        "steady_states": [
            asdict(state) | {"stability": _stability(state.stability)}
            for state in solution.steady_states
        ],
        "rules": {k: vars(v) | {"formula": str(v.formula)} for k, v in solution.rules.items()},
        "values": {k: vars(v) | {"formula": str(v.formula)} for k, v in solution.values.items()},
        "admissible": solution.admissible,
        "accuracy": asdict(solution.accuracy),
    }


def _each(records: Mapping[str, Any]) -> dict[str, Any]:
    return {name: asdict(record) for name, record in records.items()}


def _infinite(values: Mapping[str, float]) -> dict[str, int]:
    return {name: 1 if value > 0 else -1 for name, value in values.items() if np.isinf(value)}


def _stability(stability: Stability) -> dict[str, Any]:
    names = ("stable", "eigenvalues", "rate", "half_life", "saddle", "kind", "system_eigenvalues")
    return {name: getattr(stability, name) for name in names}

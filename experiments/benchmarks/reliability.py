"""Seeded games with known answers: how many are solved rightly, and how the others are refused.

Run: python -m experiments.benchmarks.reliability [DRAWS]

Every draw has an answer, so any cause that a refusal names is a false one. The bounded pension game
is drawn apart: it has a finite loss only if the public rate's bounds can hold the debt.
"""

import sys
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from experiments.benchmarks import dynamic_program as programs
from experiments.benchmarks import known_answers as by_hand
from experiments.benchmarks.known_answers import Known
from game import GameError, pension_game
from solvers import solve

_AGREEMENT = 2e-5  # beyond the answer's own error, relative to 1 plus the value
_NO_CAUSE = ("no cause", "withheld", "too rough")  # words of a refusal that blames nothing
VERDICTS = ("right", "wrong", "refused", "false cause")


def _by_program(family: Callable, random: np.random.Generator) -> Known:
    problem = family(random)
    return Known(problem.game, *programs.dynamic_program(problem))


FAMILIES: list[Callable[[np.random.Generator], Known]] = [
    *(partial(_by_program, own) for own in (programs.wells, programs.lake, programs.growth)),
    by_hand.lanchester,
    by_hand.tug_of_war,
    by_hand.moving_floor,
    by_hand.hospital_cap,
    by_hand.noisy_wells,
]


def _refusal(error: GameError) -> str:
    return "refused" if any(words in str(error) for words in _NO_CAUSE) else "false cause"


def verdict(seed: int) -> str:
    """One of the `VERDICTS`. The families take turns."""
    known = FAMILIES[seed % len(FAMILIES)](np.random.default_rng(seed))
    try:
        ours = next(iter(solve(known.game).objectives.values()))
    except GameError as error:
        return _refusal(error)
    allowed = known.error + _AGREEMENT * (1 + abs(known.objective))
    return "right" if abs(ours - known.objective) <= allowed else "wrong"


def pension_verdict(seed: int) -> str:
    """For an offset and an initial debt. A solution is verified, and has no answer to meet."""
    random = np.random.default_rng(seed)
    offset = random.uniform(0, 1)
    debt = random.uniform(-1.5, 1.5)
    game = pension_game(bounded=True, offset=offset, initial_debt=debt)
    values = game.values()
    spread = values["wage_spread"]
    pensionable = 1 - (1 + spread - values["ceiling"]) ** 2 / (4 * spread)
    highest_deficit = pensionable * values["dependency_ratio"] - values["contribution_rate"]
    finite = highest_deficit + values["interest_rate"] * debt >= 0
    try:
        solve(game)
    except GameError as error:
        return "right" if not finite and "finite loss" in str(error) else _refusal(error)
    return "right" if finite else "wrong"


def main(draws: int = 500, judge: Callable[[int], str] = verdict) -> Counter[str]:
    """Print each draw that is not right, and the counts."""
    from joblib import Parallel, delayed

    counts: Counter[str] = Counter()
    verdicts = Parallel(-1, return_as="generator")(delayed(judge)(seed) for seed in range(draws))
    for seed, word in enumerate(verdicts):
        counts[word] += 1
        if word != "right":
            print(f"Seed {seed}: {word}", flush=True)
    print(", ".join(f"{counts[word]} {word}" for word in VERDICTS))
    return counts


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 500
    found = main(count) + main(count, pension_verdict)
    sys.exit(bool(found["wrong"] + found["false cause"]))

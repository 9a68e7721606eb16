"""Judge each claim. A verdict is computed; a correction is itself checked before it is shown."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
from joblib import Parallel, cpu_count, delayed

from experiments.ledger.algebra import is_identity
from experiments.ledger.claims import CLAIMS, Claim
from experiments.ledger.statements import Statement, read
from experiments.ledger.world import World, sources, world
from game.numbers import Array

PRINTED_KAPPA = 0.5  # the ½ of eq. 4.7
# Extra conditions to try on a claim that fails, with the κ at which each is drawn.
_CONDITIONS = {"kappa = 1": 1.0, "s_star > 0": PRINTED_KAPPA}
_LEAST_DRAWS = 100


@dataclass(frozen=True)
class Verdict:
    """`outcome` is definition, holds, conditional or differs; `method` is symbolic or draws."""

    claim: Claim
    outcome: str
    method: str
    draws: int
    failures: int = 0
    condition: str = ""
    corrected: str = ""
    counter_example: str = ""


def judge(claim: Claim) -> Verdict:
    """Compare the printed statement with the derivation, on the losses as printed."""
    statements, printed = read(claim.printed), world(PRINTED_KAPPA)
    applying = np.array([statement.applies(printed) for statement in statements])
    if applying.sum(axis=1).min() < _LEAST_DRAWS:
        raise ValueError(f"Too few draws meet the conditions of claim {claim.key}.")
    draws, failing = int(applying.any(axis=0).sum()), _failing(claim.printed, printed)
    if not failing.any():
        if not all(statement.is_tested_both_ways(printed) for statement in statements):
            raise ValueError(f"The draws lie on one side only of claim {claim.key}.")
        proved = all(map(_is_proved, statements))
        return Verdict(
            claim,
            "definition" if claim.definition else "holds",
            "symbolic" if proved else "draws",
            draws,
        )
    saving = [
        condition
        for condition, kappa in _CONDITIONS.items()
        if not (_failing(claim.printed, world(kappa)) & ~_failing(condition, world(kappa))).any()
    ]
    sound = claim.corrected and not any(
        _failing(claim.corrected, world(k)).any() for k in (PRINTED_KAPPA, 1.0)
    )
    return Verdict(
        claim,
        "conditional" if saving else "differs",
        "draws",
        draws,
        int(failing.sum()),
        saving[0] if saving else "",
        claim.corrected if sound else "",
        _counter_example(next(s for s in statements if s.fails(printed).any()), printed),
    )


def _failing(text: str, drawn: World) -> Array:
    return np.any([statement.fails(drawn) for statement in read(text)], axis=0)


def _is_proved(statement: Statement) -> bool:
    chain = statement.chains[0]
    equations = len(statement.chains) == 1 and set(chain.signs) == {"="}
    return equations and all(is_identity(a - b, PRINTED_KAPPA) for a, b in pairwise(chain.terms))


def _counter_example(statement: Statement, drawn: World) -> str:
    """The first failing draw, and what the statement says there."""
    k = int(np.argmax(statement.fails(drawn)))
    terms = statement.terms + [term for chain in statement.given for term in chain.terms]
    used = set().union(*(sources(x.name) for term in terms for x in term.free_symbols))
    where = ", ".join(
        f"{name} = {values[k]:.6g}" for name, values in drawn.drawn.items() if name in used
    )
    said = [
        " ".join(
            f"{sign} {drawn.value(term)[k]:.6g}"
            for sign, term in zip(("", *c.signs), c.terms, strict=True)
        ).strip()
        for c in statement.chains
    ]
    return f"{where}{': ' if where else ''}{' iff '.join(said)}"


@cache
def ledger() -> tuple[Verdict, ...]:
    """Every claim with its verdict, in the chapter's order."""
    return tuple(map(judge, CLAIMS))


def start_ledger() -> Callable[[], tuple[Verdict, ...]]:
    """Judge the claims on another core, if there is one. The result waits for the verdicts."""
    if cpu_count() == 1 or ledger.cache_info().currsize:
        return ledger
    pending = Parallel(2, return_as="generator")([delayed(ledger)()])
    return lambda: list(pending).pop()


def ledger_table(verdicts: tuple[Verdict, ...]) -> pd.DataFrame:
    """A row for each claim, with its verdict."""
    return pd.DataFrame(
        {
            "claim": v.claim.key,
            "section": v.claim.section,
            "about": v.claim.about[0],
            "printed": v.claim.printed,
            "verdict": v.outcome,
        }
        | {
            name: getattr(v, name)
            for name in ("method", "draws", "failures", "condition", "corrected", "counter_example")
        }
        for v in verdicts
    )

"""Which fixed offset is best for the government, in four settings, and what drives the answer."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from experiments.figures.language import label, num, tr
from experiments.figures.style import BEST, drawing
from experiments.reports.chapter4.study import Study
from experiments.reports.document import Plate
from game.errors import SolveError
from game.files.load import load_game
from game.model.game import Game
from game.pension.parameters import DEMOGRAPHY
from game.pension.scenarios import pension_game
from solvers import optimise, solve
from solvers.workbench import in_parallel

_PREMIUM = 0.02
_POINTS = 11  # of the survey, where each takes a solve


@dataclass(frozen=True, eq=False)
class _Best:
    """The best `offset`, the government's `loss` there, and its `profile` over all offsets."""

    offset: float
    loss: float
    profile: pd.DataFrame


def which_offset(study: Study, name: str) -> Plate:
    """The government's loss at each offset, with the best one marked."""
    games = _settings(study)
    found = dict(
        zip(games, in_parallel(partial(_best, _POINTS), list(games.values()), None), strict=True)
    )
    titles = {
        "baseline": tr("chapter4_which.as_it_stands", "As in the chapter"),
        "premium": tr("chapter4_which.with_premium", "With a risk premium of {}", _PREMIUM),
        "bounded": tr("chapter4_which.with_bounds", "With bounds"),
        "ageing": tr("chapter4_which.under_ageing", "Under ageing, with bounds"),
    }
    with drawing(tr("chapter4_which.title", "Which offset?"), len(found)) as (figure, axes):
        for ax, (setting, best) in zip(axes, found.items(), strict=True):
            ax.plot(best.profile["value"], best.profile["objective"])
            legend = tr("chapter4_which.the_best", "The best fixed offset")
            ax.plot(best.offset, best.loss, label=legend, **BEST)
            ax.set(
                title=f"{titles[setting]}: {num(best.offset)}",
                xlabel=label(study.game, "offset"),
                ylabel=label(study.game, "objective_government"),
            )
    curves = {
        setting: pd.DataFrame(
            {
                "offset": best.profile["value"],
                "objective_government": best.profile["objective"],
                "best": best.profile["value"] == best.offset,
            }
        )
        for setting, best in found.items()
    }
    data = pd.concat(curves, names=["setting"]).droplevel(1)
    text = (
        _answer(found)
        + _weight(study)
        + _ageing(study, games["ageing"])
        + _symmetry(study, games["premium"])
    )
    return Plate(name, figure, data, text)


def _settings(study: Study) -> dict[str, Game]:
    """Ageing raises the study's own dependency ratio in the proportions of the example."""
    kept = _without_demography(study)
    example = load_game("ageing").paths["dependency_ratio"]
    rising = example.adjusted(None, float(study.values["dependency_ratio"]))
    return {
        "baseline": study.game,
        "premium": study.game.with_parameters(risk_premium=_PREMIUM),
        "bounded": pension_game(bounded=True, **study.changes),
        "ageing": pension_game(bounded=True, paths={"dependency_ratio": rising}, **kept),
    }


def _without_demography(study: Study) -> dict[str, Any]:
    return {k: v for k, v in study.changes.items() if k not in ("dependency_ratio", *DEMOGRAPHY)}


def _best(points: int, game: Game) -> _Best:
    found = optimise(game, {"offset": (0, 1)}, "government", points=points, workers=1)
    return _Best(found.best["offset"], found.objective, found.profile)


def _answer(found: dict[str, _Best]) -> str:
    return tr(
        "chapter4_which.answer",
        "The fixed offset that is best for the government is {}. It is {} with a risk premium, {} "
        "with bounds, and {} under ageing. A higher offset moves pension from low earners to high "
        "earners. The best one brings the low earners close to their target at a public rate that "
        "contributions just pay for. ",
        *(num(best.offset) for best in found.values()),
    )


def _steady_offset(study: Study) -> float:
    """Where Θ is 0. It is linear in the offset."""
    none, whole = (study.theta(offset=offset) for offset in (0.0, 1.0))
    if np.isclose(none, whole):
        raise SolveError(
            tr("chapter4_which.no_effect", "The offset changes no total pension here.")
        )
    return float(none / (none - whole))


def _weight(study: Study) -> str:
    weight = study.values["employer_weight"]
    steady = _steady_offset(study)
    return tr(
        "chapter4_which.one_weight",
        "In the steady state that takes the offset 1 − {}/θ, which is {} at θ = {}. So the answer "
        "rests on θ, the employer's weight on adequacy, whose value is ours and illustrative. "
        "For θ below {} the formula is negative. ",
        num((1 - steady) * weight, 4),
        num(steady),
        num(weight),
        num((1 - steady) * weight, 4),
    )


def _ageing(study: Study, game: Game) -> str:
    old = game.paths["dependency_ratio"].values[-1]
    steady = _steady_offset(Study(_without_demography(study) | {"dependency_ratio": old}))
    return tr(
        "chapter4_which.ageing",
        "Ageing lowers the public rate that contributions pay for, and makes the employer's "
        "pension dearer. At {} pensioners per contributor the steady offset would be {}. ",
        num(old),
        num(steady),
    )


def _symmetry(study: Study, premium: Game) -> str:
    share = study.steady()["low_wage_total"] / study.values["target_replacement"]
    plain = study.solved().objectives["government"]
    dearer = solve(premium).objectives["government"]
    text = tr(
        "chapter4_which.symmetric",
        "The government's loss is symmetric: it minds a pension above the target as much as "
        "one below. At the offset {}, low earners get {}% of the target in the long run, and the "
        "risk premium takes its loss from {} to {}.",
        num(study.values["offset"]),
        num(100 * share, 4),
        num(plain, 4),
        num(dearer, 4),
    )
    if share > 1 and dearer < plain:
        text += tr(
            "chapter4_which.premium_helps",
            " The loss falls because dearer debt uses up contributions that would otherwise lift "
            "pensions above the target. That is a feature of this loss, and no case for a premium.",
        )
    return text + study.stability_caveat()

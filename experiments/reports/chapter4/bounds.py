"""What becomes of the chapter's conclusions at high offsets, once no pension may be negative."""

import numpy as np
import pandas as pd

from experiments.figures.language import label, num, tr
from experiments.figures.style import MIXED, drawing
from experiments.reports.chapter4.study import Study, shown
from experiments.reports.document import Plate
from experiments.sweeps.run import sweep
from game.errors import SolveError
from game.pension.scenarios import pension_game

_OFFSETS = np.arange(10, 21) / 20
_PANELS = ("debt", "public_rate", "objective_government", "objective_employer")


def high_offsets(study: Study, name: str) -> Plate:
    """The chapter's interior solution beside the bounded one."""
    interior = sweep(study.game, offset=_OFFSETS)
    bounded = sweep(pension_game(bounded=True, **study.changes), offset=_OFFSETS, workers=1)
    if not (solved := (bounded["status"] == "ok") & (interior["status"] == "ok")).any():
        raise SolveError(str(bounded["status"].iloc[-1]))
    mixed = bounded["mixed"].fillna(False).to_numpy(dtype=bool)
    title = tr("chapter4_bounds.high_offsets_without", "High offsets, with and without bounds")
    with drawing(title, len(_PANELS)) as (figure, axes):
        for ax, column in zip(axes, _PANELS, strict=True):
            ax.plot(
                _OFFSETS, interior[column], label=tr("chapter4_bounds.chapter", "As in the chapter")
            )
            ax.plot(_OFFSETS, bounded[column], label=tr("chapter4_bounds.bounds", "With bounds"))
            if mixed.any():
                legend = tr("chapter4_bounds.mixed_policy_averages", "Mixed policy (averages)")
                ax.axvspan(*_OFFSETS[mixed][[0, -1]], color=MIXED, zorder=0, label=legend)
            ax.set(xlabel=label(study.game, "offset"), ylabel=label(study.game, column))
    data = pd.concat({"interior": interior, "bounded": bounded}, names=["game"]).droplevel(1)
    last = solved[solved].index[-1]
    return Plate(
        name, figure, data, _verdict(_OFFSETS[mixed], interior.loc[last], bounded.loc[last])
    )


def _verdict(mixed: np.ndarray, interior: pd.Series, bounded: pd.Series) -> str:
    text = tr(
        "chapter4_bounds.chapter_assumes_interior",
        "The chapter assumes an interior solution. Here 0 ≤ s ≤ 1, and no private pension is "
        "negative: p ≥ qs. ",
    )
    if len(mixed):
        text += tr(
            "chapter4_bounds.offset_grid_chapter",
            "From the offset {} on this grid, the chapter's linear rule is no longer optimal."
            " Where the employer's limit binds, a higher s reaches low earners in full, so "
            "the government's loss is not convex. It does best to alternate rapidly between a"
            " high and a low public rate, and debt reaches its long-run value in finite time."
            " ",
            num(mixed[0]),
        )
    else:
        text += tr("chapter4_bounds.these_values_no", "At these values no policy is mixed. ")
    (debt, free), (loss, least) = (
        [shown(row[column]) for row in (bounded, interior)]
        for column in ("debt", "objective_government")
    )
    return text + tr(
        "chapter4_bounds.offset_debt_settles",
        "At the offset {}, debt settles at {} against the chapter's {}, and the government's "
        "loss is {} against {}.",
        num(bounded["offset"]),
        debt,
        free,
        loss,
        least,
    )

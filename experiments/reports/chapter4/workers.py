"""Figures across workers: sections 4.2, 4.7 and 4.8."""

import numpy as np
import pandas as pd

from experiments.figures.language import label, num, scenario_name, tr
from experiments.figures.style import COLOURS, GUIDE, drawing, lines
from experiments.reports.chapter4.study import Study, shown
from experiments.reports.document import Plate
from game.pension.losses import PRIVATE, PUBLIC, TOTAL

_RATES = {"public": PUBLIC, "private": PRIVATE, "total": TOTAL}


def _words() -> dict[str, str]:
    return {
        "public": tr("chapter4_workers.public", "Public"),
        "private": tr("chapter4_workers.private", "Private"),
        "total": "Total",
    }


def _wage_axis() -> str:
    return tr("chapter4_workers.wage_mean_wages", "Wage (mean wages)")


def pensions(study: Study, name: str) -> Plate:
    """Thesis figure 4.1, from eqs. 4.1 and 4.3."""
    state, wages = dict(study.solved().at(0).iloc[0]), study.wages
    data = pd.DataFrame({"worker": np.linspace(0, 1, len(wages)), "wage": wages})
    for part, rate in _RATES.items():
        data[part] = study.by_wage(rate, state) * wages
    under = study.values["share_under_ceiling"]
    title = tr(
        "chapter4_workers.figure_4_1",
        "Figure 4.1. Wages and pensions across workers",
    )
    with drawing(title) as (figure, (ax,)):
        series = {tr("chapter4_workers.wage", "Wage"): wages} | {
            word: data[part] for part, word in _words().items()
        }
        across = tr(
            "chapter4_workers.worker_j_lowest",
            "Worker j (from the lowest wage to the highest)",
        )
        lines(
            ax,
            data["worker"],
            series,
            across,
            tr("chapter4_workers.amount_year_mean", "Amount a year (mean wages)"),
        )
        ax.axvline(
            under,
            label=tr(
                "chapter4_workers.j_last_worker",
                "J, the last worker under the ceiling",
            ),
            **GUIDE,
        )
    s = num(state["public_rate"])
    p = num(state["private_rate"])
    top = num(data["total"].iloc[-1] / wages[-1])
    text = tr(
        "chapter4_workers.our_copy_thesis",
        "Our copy of the thesis has only this figure's caption, so it is drawn from eqs. 4.1 "
        "and 4.3, at the equilibrium of year 0: s = {} and p = {}. {}% of workers are under "
        "the ceiling. Their total pension is {} of their wage, and the top earner's is {}.",
        s,
        p,
        num(100 * under),
        num(state["low_wage_total"]),
        top,
    )
    return Plate(name, figure, data, text)


def replacement(study: Study, name: str) -> Plate:
    """Section 4.2, with the employer's reply to the same public rate at each offset."""
    public = study.solved().at(0).iloc[0]["public_rate"]
    data, offsets = pd.DataFrame({"wage": study.wages}), (0, 0.25, 0.5, 0.75, 1)
    title = tr(
        "chapter4_workers.replacement_rates_across",
        "Replacement rates across workers, by offset",
    )
    with drawing(title, 3) as (figure, axes):
        for ax, (part, rate) in zip(axes, _RATES.items(), strict=True):
            for q in offsets:
                state = {"public_rate": public, "offset": q}
                state["private_rate"] = study.at(study.reply, **state)
                data[f"{part}_at_{q}"] = study.by_wage(rate, state)
            series = {f"Offset {num(q)}": data[f"{part}_at_{q}"] for q in offsets}
            rate_axis = tr(
                "chapter4_workers.replacement_rate_share", "Replacement rate (share of wage)"
            )
            lines(ax, data["wage"], series, _wage_axis(), rate_axis, _words()[part])
    gaps = [shown(np.ptp(data[f"total_at_{q}"].to_numpy())) for q in (0, 0.5, 1)]
    text = tr(
        "chapter4_workers.public_rate_held",
        "The public rate is held at {}, and the employer replies to it at each offset. The "
        "gap between the highest and the lowest total rate is {} with no offset, {} at one "
        "half, and {} at a full offset.",
        num(public),
        gaps[0],
        gaps[1],
        gaps[2],
    )
    return Plate(name, figure, data, text)


def shares(study: Study, name: str) -> Plate:
    """Section 4.7."""
    steady_states = {k: study.steady(k) for k in ("fixed-offset", "planner", "optimal-offset")}
    data = pd.DataFrame(steady_states).T[
        ["debt", "mean_public", "mean_private", "mean_total", "dispersion"]
    ]
    names = [scenario_name(k) for k in steady_states]
    title = tr(
        "chapter4_workers.public_private_shares",
        "Public and private shares and dispersion, in the steady state",
    )
    with drawing(title, 2) as (figure, (left, right)):
        below = left.bar(names, data["mean_public"], color=COLOURS[5], label=_words()["public"])
        base = np.where(data["mean_public"] * data["mean_private"] > 0, data["mean_public"], 0)
        above = left.bar(
            names,
            data["mean_private"],
            bottom=base,
            color=COLOURS[4],
            edgecolor="0.2",
            label=_words()["private"],
        )
        for bars, column in ((below, "mean_public"), (above, "mean_private")):
            left.bar_label(bars, [num(v) for v in data[column]], label_type="center")
        right.bar_label(
            right.bar(names, data["dispersion"], color=COLOURS[0]),
            [shown(v) for v in data["dispersion"]],
        )
        right.margins(y=0.1)
        left.set_ylabel(label(study.game, "mean_total"))
        right.set_ylabel(label(study.game, "dispersion"))
    total, spread = ([shown(v) for v in data[column]] for column in ("mean_total", "dispersion"))
    text = tr(
        "chapter4_workers.mean_total_rate",
        "The mean total rate is {} with a fixed offset, {} under the planner and {} with the "
        "optimal offset. Its dispersion is {}, {} and {}.",
        total[0],
        total[1],
        total[2],
        spread[0],
        spread[1],
        spread[2],
    )
    return Plate(
        name,
        figure,
        data.rename_axis("scenario"),
        text + study.stability_caveat() + study.offset_caveat(),
    )


def gains(study: Study, name: str) -> Plate:
    """Section 4.8: from no integration to the optimal offset."""
    study.require_steady_offset()
    separate = study.but(offset=0)
    before, after = separate.steady(), study.steady("optimal-offset")
    data = pd.DataFrame({"wage": study.wages})
    for part, rate in _RATES.items():
        data[f"{part}_change"] = study.by_wage(rate, after) - study.by_wage(rate, before)
    title = tr(
        "chapter4_workers.who_gains_integration",
        "Who gains from integration at the optimal offset",
    )
    with drawing(title) as (figure, (ax,)):
        series = {word: data[f"{part}_change"] for part, word in _words().items()}
        change = tr(
            "chapter4_workers.change_replacement_rate",
            "Change in the replacement rate (share of wage)",
        )
        lines(ax, data["wage"], series, _wage_axis(), change)
        ax.axhline(0, **GUIDE)
    low, high = (shown(data["total_change"].iloc[k]) for k in (0, -1))
    winners, best = num(100 * (data["total_change"] > 1e-11).mean(), 2), num(after["offset"])
    text = tr(
        "chapter4_workers.between_steady_states",
        "Between steady states, moving the offset from 0 to {} changes the total rate of the "
        "lowest earner by {} and that of the highest by {}. About {}% of workers gain.",
        best,
        low,
        high,
        winners,
    )
    return Plate(name, figure, data, text + separate.stability_caveat())

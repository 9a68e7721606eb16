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
        "public": tr("Public", "Pública"),
        "private": tr("Private", "Privada"),
        "total": "Total",
    }


def _wage_axis() -> str:
    return tr("Wage (mean wages)", "Salario (salarios medios)")


def pensions(study: Study, name: str) -> Plate:
    """Thesis figure 4.1, from eqs. 4.1 and 4.3."""
    state, wages = dict(study.solved().at(0).iloc[0]), study.wages
    data = pd.DataFrame({"worker": np.linspace(0, 1, len(wages)), "wage": wages})
    for part, rate in _RATES.items():
        data[part] = study.by_wage(rate, state) * wages
    under = study.values["share_under_ceiling"]
    title = tr(
        "Figure 4.1. Wages and pensions across workers",
        "Figura 4.1. Salarios y pensiones de los trabajadores",
    )
    with drawing(title) as (figure, (ax,)):
        series = {tr("Wage", "Salario"): wages} | {
            word: data[part] for part, word in _words().items()
        }
        across = tr(
            "Worker j (from the lowest wage to the highest)",
            "Trabajador j (de menor a mayor salario)",
        )
        lines(
            ax,
            data["worker"],
            series,
            across,
            tr("Amount a year (mean wages)", "Cuantía anual (salarios medios)"),
        )
        ax.axvline(
            under,
            label=tr(
                "J, the last worker under the ceiling",
                "J, el último trabajador bajo la base máxima",
            ),
            **GUIDE,
        )
    s = num(state["public_rate"])
    p = num(state["private_rate"])
    top = num(data["total"].iloc[-1] / wages[-1])
    text = tr(
        "Our copy of the thesis has only this figure's caption, so it is drawn from eqs. 4.1 and "
        f"4.3, at the equilibrium of year 0: s = {s} and p = {p}. {num(100 * under)}% of workers "
        f"are under the ceiling. Their total pension is {num(state['low_wage_total'])} of their "
        f"wage, and the top earner's is {top}.",
        "Nuestra copia de la tesis solo conserva el título de esta figura; se dibuja con las "
        f"ecs. 4.1 y 4.3 en el equilibrio del año 0: s = {s} y p = {p}. El {num(100 * under)} % "
        "de los trabajadores está bajo la base máxima. Su pensión total es "
        f"{num(state['low_wage_total'])} veces su salario, y la del mejor pagado, {top}.",
    )
    return Plate(name, figure, data, text)


def replacement(study: Study, name: str) -> Plate:
    """Section 4.2, with the employer's reply to the same public rate at each offset."""
    public = study.solved().at(0).iloc[0]["public_rate"]
    data, offsets = pd.DataFrame({"wage": study.wages}), (0, 0.25, 0.5, 0.75, 1)
    title = tr(
        "Replacement rates across workers, by offset",
        "Tasas de sustitución por salario, según el Offset",
    )
    with drawing(title, 3) as (figure, axes):
        for ax, (part, rate) in zip(axes, _RATES.items(), strict=True):
            for q in offsets:
                state = {"public_rate": public, "offset": q}
                state["private_rate"] = study.at(study.reply, **state)
                data[f"{part}_at_{q}"] = study.by_wage(rate, state)
            series = {f"Offset {num(q)}": data[f"{part}_at_{q}"] for q in offsets}
            rate_axis = tr(
                "Replacement rate (share of wage)", "Tasa de sustitución (fracción del salario)"
            )
            lines(ax, data["wage"], series, _wage_axis(), rate_axis, _words()[part])
    gaps = [shown(np.ptp(data[f"total_at_{q}"].to_numpy())) for q in (0, 0.5, 1)]
    text = tr(
        f"The public rate is held at {num(public)}, and the employer replies to it at each "
        f"offset. The gap between the highest and the lowest total rate is {gaps[0]} with no "
        f"offset, {gaps[1]} at one half, and {gaps[2]} at a full offset.",
        f"La tasa pública se mantiene en {num(public)} y el empresario responde a ella con cada "
        f"Offset. La distancia entre la mayor y la menor tasa total es {gaps[0]} sin Offset, "
        f"{gaps[1]} con la mitad y {gaps[2]} con Offset completo.",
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
        "Public and private shares and dispersion, in the steady state",
        "Reparto público y privado y dispersión, en el estado estacionario",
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
        f"The mean total rate is {total[0]} with a fixed offset, {total[1]} under the planner and "
        f"{total[2]} with the optimal offset. Its dispersion is {spread[0]}, {spread[1]} and "
        f"{spread[2]}.",
        f"La tasa total media es {total[0]} con Offset fijo, {total[1]} con el planificador y "
        f"{total[2]} con el Offset óptimo. Su dispersión es {spread[0]}, {spread[1]} y "
        f"{spread[2]}.",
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
        "Who gains from integration at the optimal offset",
        "Quién gana con la integración al Offset óptimo",
    )
    with drawing(title) as (figure, (ax,)):
        series = {word: data[f"{part}_change"] for part, word in _words().items()}
        change = tr(
            "Change in the replacement rate (share of wage)",
            "Cambio en la tasa de sustitución (fracción del salario)",
        )
        lines(ax, data["wage"], series, _wage_axis(), change)
        ax.axhline(0, **GUIDE)
    low, high = (shown(data["total_change"].iloc[k]) for k in (0, -1))
    winners, best = num(100 * (data["total_change"] > 1e-11).mean(), 2), num(after["offset"])
    text = tr(
        f"Between steady states, moving the offset from 0 to {best} changes the total rate of the "
        f"lowest earner by {low} and that of the highest by {high}. About {winners}% of workers "
        "gain.",
        f"Entre estados estacionarios, llevar el Offset de 0 a {best} cambia la tasa total del "
        f"peor pagado en {low} y la del mejor pagado en {high}. Gana en torno al {winners} % de "
        "los trabajadores.",
    )
    return Plate(name, figure, data, text + separate.stability_caveat())

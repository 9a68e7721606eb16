"""Figures of the scenarios and the optimal offset (sections 4.5 and 4.6), and of the method."""

import numpy as np
import pandas as pd

from experiments.figures.language import label, num, scenario_name, tr
from experiments.figures.paths import plot_paths
from experiments.figures.style import COLOURS, GUIDE, drawing, lines
from experiments.figures.sweeps import plot_sweep
from experiments.reports.chapter4.study import Study, shown
from experiments.reports.document import Plate
from experiments.sweeps.run import sweep
from game.model.evaluation import evaluate
from solvers.methods.collocation.guesses.plain import plain_collocation


def paths(study: Study, name: str) -> Plate:
    """The paths of every scenario that has a solution, by IPOPT."""
    solutions = study.solvable("ipopt")
    names = ["debt", "public_rate", "private_rate", "offset", "low_wage_total", "dispersion"]
    title = tr("Paths under each scenario", "Trayectorias en cada escenario")
    figure = plot_paths({scenario_name(k): s for k, s in solutions.items()}, names, title=title)
    data = pd.concat({k: s.path for k, s in solutions.items()}, names=["scenario"])
    debts = "; ".join(
        f"{scenario_name(k).lower()}, {shown(s.path['debt'].iloc[-1])}"
        for k, s in solutions.items()
    )
    text = tr(
        f"Debt starts at {num(study.values['initial_debt'])}. After 100 years it is: {debts}.",
        f"La deuda parte de {num(study.values['initial_debt'])}. A los 100 años es: {debts}.",
    )
    if odd := [scenario_name(k).lower() for k, s in solutions.items() if not s.admissible]:
        text += tr(
            f" These paths leave the interior that the chapter assumes: {', '.join(odd)}.",
            f" Estas trayectorias salen del interior que supone el capítulo: {', '.join(odd)}.",
        )
    return Plate(name, figure, data, text)


def offset_sweep(study: Study, name: str) -> Plate:
    """The steady state and both losses at each fixed offset."""
    data, marks = sweep(study.game, offset=np.arange(101) / 100), {}
    least = data.loc[data["objective_government"].idxmin()]
    text = tr(
        f"Among fixed offsets, the government's loss is least at {num(least['offset'])}. ",
        f"Entre los Offsets fijos, la pérdida del Gobierno es mínima en {num(least['offset'])}. ",
    )
    if "optimal-offset" in study.solvable():
        best = study.steady("optimal-offset")["offset"]
        marks = (
            {tr("Optimal offset", "Offset óptimo") + f", {num(best)}": best}
            if 0 <= best <= 1
            else {}
        )
        text += tr(
            f"The steady state with a chosen offset has the offset {num(best, 5)}, where Θ = 0.",
            f"El estado estacionario con Offset elegido tiene un Offset de {num(best, 5)}, donde "
            "Θ = 0.",
        )
        text += study.offset_caveat()
    else:
        text += tr(
            "The scenario with a chosen offset has no solution here.",
            "Aquí el escenario con Offset elegido no tiene solución.",
        )
    title = tr(
        "The steady state and both losses against the offset",
        "Estado estacionario y pérdidas según el Offset",
    )
    return Plate(name, plot_sweep(study.game, data, marks=marks, title=title), data, text)


def offset_rule(study: Study, name: str) -> Plate:
    """Section 4.6: q as a function of debt."""
    solution, start = study.solved("optimal-offset"), study.values["initial_debt"]
    steady, reach = study.steady("optimal-offset"), max(1.0, 1.5 * abs(start))
    debt = np.linspace(-reach, reach, 201)
    rules = [solution.rules[k].formula for k in ("offset", "public_rate")]
    offset, public = (v + 0 * debt for v in evaluate(rules, {"debt": debt}))
    now = solution.at(0).iloc[0]
    kept = public / now["public_rate"] > 0.2  # towards s = 0 the offset is unbounded
    data = pd.DataFrame({"debt": debt, "offset": offset, "public_rate": public})[kept]
    with drawing(
        tr("The optimal offset as a function of debt", "El Offset óptimo en función de la deuda")
    ) as (figure, (ax,)):
        lines(
            ax,
            data["debt"],
            {tr("Rule", "Regla"): data["offset"]},
            label(study.game, "debt"),
            label(study.game, "offset"),
        )
        ax.plot(
            steady["debt"], steady["offset"], "ko", label=tr("Steady state", "Estado estacionario")
        )
        ax.plot(start, now["offset"], "ks", markerfacecolor="white", label=tr("Year 0", "Año 0"))
    (x0, x1), (y0, y1) = (map(shown, data[k].iloc[[0, -1]]) for k in ("debt", "offset"))
    text = tr(
        f"The offset goes from {y0} at a debt of {x0} to {y1} at {x1}. It is {num(now['offset'])} "
        f"in year 0, and {num(steady['offset'])} in the steady state.",
        f"El Offset pasa de {y0} con una deuda de {x0} a {y1} con {x1}. Vale {num(now['offset'])} "
        f"en el año 0 y {num(steady['offset'])} en el estado estacionario.",
    )
    return Plate(name, figure, data, text + study.offset_caveat())


def first_best(study: Study, name: str) -> Plate:
    """Sections 4.5 and 4.6: the government's loss closes on the planner's."""
    planner, optimal = (
        study.solved(k).objectives["government"] for k in ("planner", "optimal-offset")
    )
    data = sweep(study.game, offset=np.arange(401) / 400)[["offset", "objective_government"]]
    data = data.assign(planner=planner, optimal_offset=optimal)
    title = tr(
        "The government's loss against the planner's",
        "La pérdida del Gobierno frente a la del planificador",
    )
    with drawing(title) as (figure, (ax,)):
        series = {
            scenario_name("fixed-offset"): data["objective_government"],
            scenario_name("planner"): data["planner"],
        }
        lines(
            ax,
            data["offset"],
            series,
            label(study.game, "offset"),
            label(study.game, "objective_government"),
        )
        ax.plot(
            data["offset"][::40],
            data["optimal_offset"][::40],
            "o",
            color=COLOURS[2],
            label=scenario_name("optimal-offset"),
        )
        ax.set_yscale("log" if planner > 1e-12 else "linear")
    least = shown(data["objective_government"].min())
    text = tr(
        f"The planner's loss is {shown(planner)}, and with the optimal offset it is "
        f"{shown(optimal)}. The best fixed offset gives {least}.",
        f"La pérdida del planificador es {shown(planner)}, y con el Offset óptimo, "
        f"{shown(optimal)}. El mejor Offset fijo da {least}.",
    )
    return Plate(name, figure, data, text + study.offset_caveat())


def convergence(study: Study, name: str) -> Plate:
    """IPOPT alone, on even meshes, against the Riccati solution."""
    exact, rows = study.solved(), []
    span = min(100, 12 / max(abs(study.rate()), study.values["discount_rate"]))
    for degree in (1, 2, 4, 8):
        for intervals in (2, 4, 8, 16, 32):
            found = plain_collocation(
                study.game, np.linspace(0, span, intervals + 1), degree, tail=True
            )
            truth = exact.at(found.times)["debt"].to_numpy()
            rows.append(
                (
                    degree,
                    intervals,
                    (np.abs(found.states[:, 0] - truth) / np.maximum(1, np.abs(truth))).max(),
                )
            )
    data = pd.DataFrame(rows, columns=["degree", "intervals", "error"])
    title = tr(
        "IPOPT's error against the closed form, as the mesh is refined",
        "Error de IPOPT frente a la forma cerrada al refinar la malla",
    )
    with drawing(title) as (figure, (ax,)):
        for degree, part in data.groupby("degree"):
            ax.loglog(
                part["intervals"],
                np.maximum(part["error"], 1e-16),
                marker="o",
                label=tr("Degree", "Grado") + f" {degree}",
            )
        ax.axhline(1e-8, label=tr("Accuracy promised", "Precisión prometida"), **GUIDE)
        ax.set_xticks(part["intervals"], part["intervals"])
        ax.minorticks_off()
        ax.set(
            xlabel=tr("Intervals in the mesh", "Intervalos de la malla"),
            ylabel=tr(
                "Largest error in debt (mean wages per worker)",
                "Error máximo en la deuda (salarios medios por trabajador)",
            ),
        )
    coarse, fine = num(data["error"].iloc[0], 1), num(data["error"].iloc[-1], 1)
    text = tr(
        f"The first {num(span)} years are collocated at Gauss points and closed with the tail's "
        f"value, with no Newton step after IPOPT. The largest error at the nodes is {coarse} on "
        f"the coarsest mesh, and {fine} on the finest.",
        f"Los primeros {num(span)} años se discretizan en puntos de Gauss y se cierran con el "
        "valor de la cola, sin pasos de Newton tras IPOPT. El error máximo en los nodos es "
        f"{coarse} en la malla más gruesa y {fine} en la más fina.",
    )
    return Plate(name, figure, data, text)

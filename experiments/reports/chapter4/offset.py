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
from game.evaluation import evaluate
from solvers.workbench import plain_collocation


def paths(study: Study, name: str) -> Plate:
    """The paths of every scenario that has a solution, by IPOPT."""
    solutions = study.solvable("ipopt")
    names = ["debt", "public_rate", "private_rate", "offset", "low_wage_total", "dispersion"]
    title = tr("chapter4_offset.paths_under_scenario", "Paths under each scenario")
    figure = plot_paths({scenario_name(k): s for k, s in solutions.items()}, names, title=title)
    data = pd.concat({k: s.path for k, s in solutions.items()}, names=["scenario"])
    debts = "; ".join(
        f"{scenario_name(k).lower()}, {shown(s.path['debt'].iloc[-1])}"
        for k, s in solutions.items()
    )
    text = tr(
        "chapter4_offset.debt_starts_after",
        "Debt starts at {}. After 100 years it is: {}.",
        num(study.values["initial_debt"]),
        debts,
    )
    if odd := [scenario_name(k).lower() for k, s in solutions.items() if not s.admissible]:
        text += tr(
            "chapter4_offset.these_paths_leave",
            " These paths leave the interior that the chapter assumes: {}.",
            ", ".join(odd),
        )
    return Plate(name, figure, data, text)


def offset_sweep(study: Study, name: str) -> Plate:
    """The steady state and both losses at each fixed offset."""
    data, marks = sweep(study.game, offset=np.arange(101) / 100), {}
    least = data.loc[data["objective_government"].idxmin()]
    text = tr(
        "chapter4_offset.among_fixed_offsets",
        "Among fixed offsets, the government's loss is least at {}. ",
        num(least["offset"]),
    )
    if "optimal-offset" in study.solvable():
        best = study.steady("optimal-offset")["offset"]
        marks = (
            {tr("chapter4_offset.optimal_offset", "Optimal offset") + f", {num(best)}": best}
            if 0 <= best <= 1
            else {}
        )
        text += tr(
            "chapter4_offset.steady_state_chosen",
            "The steady state with a chosen offset has the offset {}, where Θ = 0.",
            num(best, 5),
        )
        text += study.offset_caveat()
    else:
        text += tr(
            "chapter4_offset.scenario_chosen_offset",
            "The scenario with a chosen offset has no solution here.",
        )
    title = tr(
        "chapter4_offset.steady_state_both",
        "The steady state and both losses against the offset",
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
        tr("chapter4_offset.optimal_offset_function", "The optimal offset as a function of debt")
    ) as (figure, (ax,)):
        lines(
            ax,
            data["debt"],
            {tr("chapter4_offset.rule", "Rule"): data["offset"]},
            label(study.game, "debt"),
            label(study.game, "offset"),
        )
        ax.plot(
            steady["debt"],
            steady["offset"],
            "ko",
            label=tr("chapter4_offset.steady_state", "Steady state"),
        )
        ax.plot(
            start,
            now["offset"],
            "ks",
            markerfacecolor="white",
            label=tr("chapter4_offset.year_0", "Year 0"),
        )
    (x0, x1), (y0, y1) = (map(shown, data[k].iloc[[0, -1]]) for k in ("debt", "offset"))
    text = tr(
        "chapter4_offset.offset_goes_debt",
        "The offset goes from {} at a debt of {} to {} at {}. It is {} in year 0, and {} in "
        "the steady state.",
        y0,
        x0,
        y1,
        x1,
        num(now["offset"]),
        num(steady["offset"]),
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
        "chapter4_offset.government_loss_against",
        "The government's loss against the planner's",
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
        "chapter4_offset.planner_loss_optimal",
        "The planner's loss is {}, and with the optimal offset it is {}. The best fixed "
        "offset gives {}.",
        shown(planner),
        shown(optimal),
        least,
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
        "chapter4_offset.ipopt_error_against",
        "IPOPT's error against the closed form, as the mesh is refined",
    )
    with drawing(title) as (figure, (ax,)):
        for degree, part in data.groupby("degree"):
            ax.loglog(
                part["intervals"],
                np.maximum(part["error"], 1e-16),
                marker="o",
                label=tr("chapter4_offset.degree", "Degree") + f" {degree}",
            )
        ax.axhline(
            1e-8, label=tr("chapter4_offset.accuracy_promised", "Accuracy promised"), **GUIDE
        )
        ax.set_xticks(part["intervals"], part["intervals"])
        ax.minorticks_off()
        ax.set(
            xlabel=tr("chapter4_offset.intervals_mesh", "Intervals in the mesh"),
            ylabel=tr(
                "chapter4_offset.largest_error_debt",
                "Largest error in debt (mean wages per worker)",
            ),
        )
    coarse, fine = num(data["error"].iloc[0], 1), num(data["error"].iloc[-1], 1)
    text = tr(
        "chapter4_offset.first_years_collocated",
        "The first {} years are collocated at Gauss points and closed with the tail's value, "
        "with no Newton step after IPOPT. The largest error at the nodes is {} on the "
        "coarsest mesh, and {} on the finest.",
        num(span),
        coarse,
        fine,
    )
    return Plate(name, figure, data, text)

"""Figures of the fixed-offset game: section 4.4."""

import numpy as np
import pandas as pd
from matplotlib.colors import CenteredNorm

from experiments.figures.language import label, num, scenario_name, tr
from experiments.figures.style import COLOURS, GUIDE, drawing, lines
from experiments.reports.chapter4.study import CELLS, Study, cell_title, shown
from experiments.reports.document import Plate
from experiments.sweeps.run import sweep
from game.derivation import closed_form as cf
from game.derivation.linear_quadratic import quadratic_form
from game.errors import SolveError
from game.pension.losses import GOVERNMENT_LOSS
from solvers import stability_threshold


def reaction(study: Study, name: str) -> Plate:
    """Section 4.4.1."""
    solution = study.solved()
    start = solution.at(0).iloc[0]
    s0, p0, debt = start["public_rate"], start["private_rate"], start["debt"]
    public, private = s0 + np.linspace(-0.5, 0.5, 61), p0 + np.linspace(-0.5, 0.5, 61)[:, None]
    point = {"debt": debt, "public_rate": public, "private_rate": private}
    price = solution.costates_at(0).iloc[0]["government.debt"]
    total = GOVERNMENT_LOSS + price * study.game.states[0].rate
    # Finer than the table, for smooth contours.
    fine = {
        "public_rate": s0 + np.linspace(-0.5, 0.5, 301),
        "private_rate": p0 + np.linspace(-0.5, 0.5, 301)[:, None],
    }
    loss, here = study.at(total, debt=debt, **fine), float(study.at(total, **start))
    reply = study.at(study.reply, public_rate=public)
    columns = (*np.broadcast_arrays(public, private), study.at(total, **point), reply + 0 * private)
    names = ("public_rate", "private_rate", "government_loss", "employer_reply")
    data = pd.DataFrame({k: v.ravel() for k, v in zip(names, columns, strict=True)})
    title = tr(
        "chapter4_dynamics.employer_reaction_government",
        "The employer's reaction and the government's loss",
    )
    with drawing(title, size=(6.5, 5)) as (figure, (ax,)):
        levels = here + (loss.max() - here) * np.array([0.004, 0.02, 0.06, 0.15, 0.35])
        grid = (fine["public_rate"], fine["private_rate"].ravel(), loss)
        ax.clabel(
            ax.contour(*grid, levels, colors="0.55", linewidths=0.8, linestyles="-"),
            fmt=lambda v: num(v, 2),
            fontsize=8.5,
        )
        ax.contour(*grid, [here], colors=COLOURS[1], linewidths=1.2, linestyles="--")
        ax.plot(
            public, reply, label=tr("chapter4_dynamics.employer_reaction", "Employer's reaction")
        )
        ax.plot(
            [],
            [],
            "--",
            color=COLOURS[1],
            label=tr("chapter4_dynamics.least_loss_within", "Least loss within reach"),
        )
        ax.plot(
            [],
            [],
            "-",
            color="0.55",
            linewidth=0.8,
            label=tr("chapter4_dynamics.higher_losses", "Higher losses"),
        )
        ax.plot(s0, p0, "ko", label=tr("chapter4_dynamics.equilibrium", "Equilibrium"))
        ax.set(xlabel=label(study.game, "public_rate"), ylabel=label(study.game, "private_rate"))
    slope = shown(reply[0] - reply[-1])
    text = tr(
        "chapter4_dynamics.employer_cuts_p",
        "The employer cuts p by {} for each unit of s. The contours are the government's "
        "running loss in year 0 plus the deficit at its shadow price, {}. The government "
        "picks the point of the reaction curve where that is least: s = {}, p = {}.",
        slope,
        shown(price),
        num(s0),
        num(p0),
    )
    return Plate(name, figure, data, text)


def phase(study: Study, name: str) -> Plate:
    """Section 4.4.3, in debt and its shadow price."""
    closed = cf.solve_in_symbols(quadratic_form(study.game.model))
    assert closed is not None
    steady, start, rate = study.steady()["debt"], study.values["initial_debt"], study.rate()
    k = closed.numbers(study.values)
    a, g, f, q, r, bend, shift = (k[x.name] for x in (cf.A, cf.G, cf.F, cf.Q, cf.R, cf.P, cf.SHIFT))
    drift, reach = study.values["discount_rate"] - a, max(1.6 * abs(start - steady), 0.1)
    debt = steady + reach * np.linspace(-1, 1, 41)
    prices = (
        bend * steady
        + shift
        + reach * max(abs(bend), abs(a / g), 1e-6) * 1.6 * np.linspace(-1, 1, 41)
    )
    with np.errstate(all="ignore"):
        curves = {
            "optimal_path": bend * debt + shift,
            "debt_at_rest": (a * debt + f) / g,
            "price_at_rest": (q * debt + r) / drift,
        }
    data = pd.DataFrame({"debt": debt} | curves)
    way = (
        tr("chapter4_dynamics.saddle_path", "Saddle path")
        if rate < 0
        else tr("chapter4_dynamics.optimal_path", "Optimal path")
    )
    with drawing(
        tr(
            "chapter4_dynamics.phase_diagram_government",
            "Phase diagram of the government's problem",
        ),
        size=(6.5, 4.8),
    ) as (figure, (ax,)):
        x, y = np.meshgrid(debt, prices)
        ax.streamplot(
            debt,
            prices,
            a * x - g * y + f,
            drift * y - q * x - r,
            color="0.78",
            linewidth=0.7,
            density=0.8,
        )
        legends = (
            way,
            tr("chapter4_dynamics.debt_rest", "Debt at rest"),
            tr("chapter4_dynamics.shadow_price_rest", "Shadow price at rest"),
        )
        price_axis = tr(
            "chapter4_dynamics.shadow_price_debt", "Shadow price of debt (loss per unit)"
        )
        lines(
            ax,
            debt,
            dict(zip(legends, curves.values(), strict=True)),
            label(study.game, "debt"),
            price_axis,
        )
        ax.plot(
            steady,
            bend * steady + shift,
            "ko",
            label=tr("chapter4_dynamics.steady_state", "Steady state"),
        )
        ax.plot(
            start,
            bend * start + shift,
            "ks",
            markerfacecolor="white",
            label=tr("chapter4_dynamics.year_0", "Year 0"),
        )
        ax.set(ylim=prices[[0, -1]], xlim=debt[[0, -1]])
    if rate < 0:
        half = num(np.log(2) / -rate)
        fate = tr(
            "chapter4_dynamics.path_converges_halving",
            "The path converges to it, halving the gap every {} years.",
            half,
        )
    else:
        fate = tr(
            "chapter4_dynamics.not_stable_gap",
            "It is not stable: the gap grows at the rate {}.",
            shown(rate),
        )
    text = tr(
        "chapter4_dynamics.debt_starts_steady",
        "Debt starts at {}, and its steady state is {}. ",
        num(start),
        shown(steady),
    )
    return Plate(name, figure, data, text + fate)


def stability(study: Study, name: str) -> Plate:
    """Section 4.4.3: α₂ against the discount rate."""
    rho, alpha, interest = (
        study.values[k] for k in ("discount_rate", "adequacy_weight", "interest_rate")
    )
    top = max(0.15, 1.3 * rho, 3 * abs(interest))
    rhos, odds = np.linspace(top / 60, top, 60), np.geomspace(0.01, max(1e4, 3 / (1 - alpha)), 60)
    data = sweep(study.game, discount_rate=rhos, adequacy_weight=odds / (1 + odds))
    data = data[["discount_rate", "adequacy_weight", "rate", "stable"]]
    rates = data["rate"].to_numpy().reshape(60, 60).T
    with drawing(
        tr("chapter4_dynamics.where_debt_converges", "Where debt converges, and the boundary α₂"),
        size=(6.5, 4.6),
    ) as (figure, (ax,)):
        grid = (rhos, np.log10(odds), np.where(np.isnan(rates), 0, rates))
        ax.contourf(*grid, [-1e9, -1e-12, 1e9], colors=["#D6EAF8", "#FBE3CF"], hatches=["", "//"])
        if np.nanmin(rates) < 0 < np.nanmax(rates):
            ax.contour(*grid, [0], colors=COLOURS[1], linewidths=2)
            ax.plot([], [], "-", color=COLOURS[1], label="α₂")
        ax.fill_between([], [], color="#D6EAF8", label=tr("chapter4_dynamics.stable", "Stable"))
        ax.fill_between(
            [],
            [],
            facecolor="#FBE3CF",
            hatch="//",
            linewidth=0,
            label=tr("chapter4_dynamics.not_stable", "Not stable"),
        )
        ax.axvline(interest, label="ρ = i", **GUIDE)
        ax.plot(
            rho, np.log10(alpha / (1 - alpha)), "ko", label=tr("chapter4_dynamics.run", "This run")
        )
        ticks = np.array([0.01, 0.1, 0.5, 0.9, 0.99, 0.999, 0.9999])
        ax.set_yticks(np.log10(ticks / (1 - ticks)), [num(v, 4) for v in ticks])
        weight = label(study.game, "adequacy_weight") + tr(
            "chapter4_dynamics.logit_scale", " (α, logit scale)"
        )
        ax.set(xlabel=label(study.game, "discount_rate"), ylabel=weight, xlim=rhos[[0, -1]])
    sentences = []
    for value in (rho, top):
        edge = stability_threshold(
            study.game.with_parameters(discount_rate=value), "adequacy_weight"
        )
        if edge is None:
            sentences.append(
                tr(
                    "chapter4_dynamics.stability_does_not",
                    "At ρ = {} stability does not depend on α.",
                    num(value),
                )
            )
        else:
            sentences.append(
                tr(
                    "chapter4_dynamics.stability_lost",
                    "At ρ = {} stability is lost at α₂ = {}.",
                    num(value),
                    num(edge, 5),
                )
            )
    return Plate(name, figure, data, " ".join(sentences))


def debt_or_fund(study: Study, name: str) -> Plate:
    """Section 4.4.4. Θ moves with the contribution rate, and i - ρ with the discount rate."""
    c, rho, interest = (
        study.values[k] for k in ("contribution_rate", "discount_rate", "interest_rate")
    )
    slope = study.theta(contribution_rate=1.0) - study.theta(contribution_rate=0.0)
    if slope < 1e-12:
        raise SolveError(
            tr(
                "chapter4_dynamics.here_negative_debt",
                "Here Θ is negative and debt tends to 0 at any contribution rate.",
            )
        )
    balanced = c - study.theta() / slope
    shares = np.linspace(0.005, min(0.99, max(2 * balanced, 1.2 * c)), 50)
    rhos = np.linspace(min(0.002, rho / 2), max(2 * interest, 1.2 * rho), 50)
    table = sweep(study.game, contribution_rate=shares, discount_rate=rhos)
    data = table[["contribution_rate", "discount_rate", "debt", "stable"]].assign(
        Theta=study.theta(contribution_rate=table["contribution_rate"].to_numpy()),
        interest_less_discount=interest - table["discount_rate"],
    )
    x, y = (data[k].to_numpy().reshape(50, 50) for k in ("Theta", "interest_less_discount"))
    debt = data["debt"].where(data["stable"].fillna(False)).to_numpy().reshape(50, 50)
    with drawing(
        tr(
            "chapter4_dynamics.debt_reserve_fund",
            "Debt or reserve fund in the steady state",
        ),
        size=(6.5, 4.6),
    ) as (figure, (ax,)):
        ax.grid(False)
        ax.set_facecolor("0.8")
        norm = CenteredNorm(halfrange=np.quantile(np.abs(np.nan_to_num(debt)), 0.98) + 1e-9)
        mesh = ax.pcolormesh(x, y, debt, cmap="PuOr_r", norm=norm, rasterized=True)
        figure.colorbar(mesh, ax=ax, extend="both", label=label(study.game, "debt"))
        for side in (debt > 1e-9, debt < -1e-9):
            for half in (x > 0, x < 0):
                if (cell := side & half).sum() > 60:
                    word = (
                        tr("chapter4_dynamics.debt", "Debt")
                        if debt[cell][0] > 0
                        else tr("chapter4_dynamics.reserve_fund", "Reserve fund")
                    )
                    ax.text(
                        x[cell].mean(),
                        y[cell].mean(),
                        word,
                        ha="center",
                        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8},
                    )
        ax.axhline(0, **GUIDE)
        ax.axvline(0, **GUIDE)
        ax.plot(study.theta(), interest - rho, "ko", label=tr("chapter4_dynamics.run", "This run"))
        if np.isnan(debt).any():
            ax.fill_between(
                [], [], color="0.8", label=tr("chapter4_dynamics.not_stable", "Not stable")
            )
        ax.set(
            xlabel=tr(
                "chapter4_dynamics.low_earners_excess",
                "Θ (low earners' excess pension at a balanced budget, scaled)",
            ),
            ylabel=tr(
                "chapter4_dynamics.interest_less_discount",
                "Interest less discount rate (i − ρ, per year)",
            ),
        )
    known = np.isfinite(debt) & (np.abs(x * y) > 1e-14)
    agree = int((np.sign(debt) == np.sign(x * y))[known].sum())
    text = tr(
        "chapter4_dynamics.moved_through_contribution",
        "Θ is moved through the contribution rate, and i − ρ through the discount rate; this "
        "run has Θ = {} and i − ρ = {}. Debt has the sign of Θ(i − ρ) in {} of the {} stable "
        "cells off the axes.",
        shown(study.theta()),
        shown(interest - rho),
        agree,
        known.sum(),
    )
    return Plate(name, figure, data, text)


def myopia(study: Study, name: str) -> Plate:
    """Section 4.4.5: this run, and then the thesis's four cases from zero debt."""
    times, parts = np.linspace(0, 60, 61), []
    words = {
        "fixed-offset": tr("chapter4_dynamics.far_sighted", "Far-sighted"),
        "myopic": scenario_name("myopic"),
    }
    title = tr(
        "chapter4_dynamics.myopic_against_far",
        "A myopic against a far-sighted government",
    )
    cases = {tr("chapter4_dynamics.run", "This run"): study}
    for cell, case in zip(CELLS, study.cells.studies, strict=True):
        cases[cell_title(cell)] = case.but(initial_debt=0)
    with drawing(title, len(cases)) as (figure, axes):
        for ax, (heading, case) in zip(axes, cases.items(), strict=True):
            paths = {k: case.solved(k).at(times)["debt"] for k in words}
            series = {words[k]: path for k, path in paths.items()}
            lines(
                ax,
                times,
                series,
                tr("chapter4_dynamics.year", "Year"),
                label(study.game, "debt"),
                heading,
            )
            ax.axhline(0, **GUIDE)
            parts.append(pd.DataFrame({"case": heading} | paths))
    own, *others = parts
    far, near = ("; ".join(shown(part[k].iloc[-1]) for part in others) for k in words)
    text = tr(
        "chapter4_dynamics.run_debt_after",
        "In this run, debt after 60 years is {} under myopia and {} under foresight. The other "
        "panels are the thesis's four cases, each from zero debt. In their order, debt after 60 "
        "years is {} under myopia, and {} under foresight. ",
        shown(own["myopic"].iloc[-1]),
        shown(own["fixed-offset"].iloc[-1]),
        near,
        far,
    )
    if study.cells.own:
        text += tr(
            "chapter4_dynamics.they_differ_run",
            "They differ from this run in the initial debt, the offset and the discount rate.",
        )
    else:
        text += study.cells.note
    return Plate(name, figure, pd.concat(parts), text)

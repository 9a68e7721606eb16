"""The quantities that the chapter speaks of, each taken from the product's own game.

A suffix names the scenario: none for the fixed offset, `_s` myopic, `_f` planner, `_I` optimal
offset, `_0` no integration. `_star` is a steady state, `_D` a rule at the debt D, `_t` a path at t.
"""

from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import sympy as sp

from game.derivation import closed_form as cf
from game.derivation.best_response import best_response
from game.derivation.linear_quadratic import quadratic_form
from game.model.expressions import parse, symbol
from game.pension import losses
from game.pension.demography import dependency_ratio
from game.pension.parameters import NOTATION
from game.pension.scenarios import pension_game
from game.pension.wages import coverage, uniform_means

_LETTERS = {symbol(name): symbol(letter) for name, letter in NOTATION.items()}
_OUTPUTS = {
    "RG": "mean_public",
    "RE": "mean_private",
    "RT": "mean_total",
    "Rlw": "low_wage_total",
    "sd": "dispersion",
}
D, D0, s, p, q, w, t = map(symbol, ["D", "D0", "s", "p", "q", "w", "t"])

# The chapter's abbreviations, which have no meaning but their definition.
ABBREVIATIONS = {
    "beta": "(1-q)^2*(1-Omega)^2",
    "epsilon": "Delta^2*Psi^2*sigma",
    "Upsilon": "alpha*beta + (1-alpha)*epsilon",
    "Theta": "2*theta*(1-q)*(1-Omega)*c - Delta*Psi^2",
    "Phi": "alpha*beta*i + Delta^2*Psi^2*v2",
}


@dataclass(frozen=True)
class OverWorkers:
    """The integral of an expression in the wage w over all workers, or those under the ceiling."""

    integrand: sp.Expr
    under_ceiling: bool = False


Meaning: TypeAlias = sp.Expr | OverWorkers


def _short(expression: sp.Expr) -> sp.Expr:
    return expression.xreplace(_LETTERS)


@cache
def meanings() -> dict[str, Meaning]:
    """Every name in terms of others, and in the end of the drawn values."""
    known: dict[str, Meaning] = {name: parse(text) for name, text in ABBREVIATIONS.items()}
    known |= _wages() | _instant()
    for suffix, scenario, changes in (
        ("", "fixed-offset", {}),
        ("_s", "myopic", {}),
        ("_f", "planner", {}),
        ("_I", "optimal-offset", {}),
        ("_0", "fixed-offset", {q: 0}),
        ("_f0", "planner", {q: 0}),
        ("_z", "fixed-offset", {D0: 0}),
        ("_sz", "myopic", {D0: 0}),
        ("_fz", "planner", {D0: 0}),
        ("_a", "fixed-offset", {symbol("alpha"): 0}),
    ):
        known |= _solved(suffix, scenario, {k: sp.Integer(v) for k, v in changes.items()})
    return known | _comparative(known)


def _wages() -> dict[str, Meaning]:
    means = {NOTATION[name]: _short(mean) for name, mean in uniform_means().items()}
    mu, wbar = symbol("mu"), symbol("wbar")
    omega, capped = means["Omega"], means["Omega"].args[0].expr
    ratio = _short(dependency_ratio())
    found: dict[str, Meaning] = {f"Omega_{x}": capped.diff(x) for x in (mu, wbar)}
    found |= {f"Psi_{x}": ratio.diff(symbol(x)) for x in ("lambda", "r", "e", "eta")}
    found |= {"Omega_inf": capped.subs({mu: 1, wbar: 1}), "Omega_top": omega.subs(wbar, 1 + mu)}
    return found | means | {"Psi_pop": ratio, "x_mean": OverWorkers(_short(coverage(w)))}


def _instant() -> dict[str, Meaning]:
    """Rates, costs and losses at any s, p and q."""
    rates = {"G": losses.PUBLIC, "E": losses.PRIVATE, "T": losses.TOTAL}
    found: dict[str, Meaning] = {}
    for who, rate in rates.items():
        own = _short(rate.xreplace({losses.x: coverage(w)}))
        found |= {f"R{who}_j": own, f"B{who}_j": own * w, f"R{who}_mean": OverWorkers(own)}
        found[f"B{who}_mean"] = OverWorkers(own * w)
    game = pension_game()
    reply = _short(best_response(game.model).branches[0].reply[losses.p])
    gap = parse("(RT_j - delta)^2")
    return found | {
        "Gamma_E": _short(losses.EMPLOYER_GAP),
        "Gamma_G": _short(losses.GOVERNMENT_GAP),
        "gap_all": OverWorkers(gap),
        "gap_low": OverWorkers(gap, under_ceiling=True),
        "var": OverWorkers(parse("(RT_j - RT_mean)^2")),
        "sd": _short(game.outputs["dispersion"]),
        "Ddot": _short(game.model.states[0].rate),
        "L_G": _short(game.model.players[0].loss),
        "L_E": _short(game.model.players[1].loss),
        "p_reply": reply,
        "p_slope": reply.diff(s),
        "RT_reply": _short(game.outputs["mean_total"]).xreplace({p: reply}),
        "Rlw_reply": _short(game.outputs["low_wage_total"]).xreplace({p: reply}),
    }


def _solved(suffix: str, scenario: str, changes: dict[sp.Symbol, sp.Expr]) -> dict[str, Meaning]:
    game = pension_game(scenario)
    closed = cf.solve_in_symbols(quadratic_form(game.model))
    assert closed is not None
    names = _LETTERS | {x: symbol(x.name + suffix) for step in closed.steps for x in step}
    names = {x: changes.get(name, name) for x, name in names.items()} | changes
    price = {cf.COSTATE: cf.P * losses.D + cf.SHIFT}
    rules = {u: e.xreplace(price) for u, e in closed.choice.items()} | dict(*closed.rules[1:])
    shown = {NOTATION[u.name]: rule for u, rule in rules.items()} | {
        "L": game.model.players[0].loss
    }
    shown |= {"Ddot": game.model.states[0].rate} | {k: game.outputs[v] for k, v in _OUTPUTS.items()}

    def own(expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(names)

    found = {names[x].name: own(e) for step in closed.steps for x, e in step.items()}
    for tag, debt in (("star", cf.STEADY), ("D", D), ("0", cf.START)):
        found[f"D{suffix}_{tag}"] = own(debt)
        there = {x: symbol(f"{NOTATION[x.name]}{suffix}_{tag}") for x in (losses.D, *rules)}
        wanted = {k: e for k, e in shown.items() if tag == "star" or k != "sd"}
        found |= {f"{k}{suffix}_{tag}": e.xreplace(names | there) for k, e in wanted.items()}
    return found | {
        f"rate{suffix}": own(cf.RATE),
        f"D{suffix}_t": own(cf.START + cf.SPEED * (sp.exp(cf.RATE * t) - 1) / cf.RATE),
        # The chapter's value function is minus the discounted loss.
        f"V{suffix}": -own(closed.losses[0]),
        f"dV{suffix}_D": -own(cf.P * D + cf.SHIFT),
        f"v2{suffix}": -own(cf.P) / 2,
        f"v1{suffix}": -own(cf.SHIFT),
        f"flow{suffix}_0": -own((cf.P * cf.START + cf.SHIFT) * cf.SPEED),
    }


def _comparative(known: dict[str, Meaning]) -> dict[str, Meaning]:
    """Derivatives, roots and limits of the solved quantities."""

    def whole(name: str, *through: str) -> sp.Expr:
        expression = symbol(name)
        for step in (name, *through):
            expression = expression.xreplace({symbol(step): known[step]})
        return expression

    alpha, sigma = symbol("alpha"), symbol("sigma")
    roots, parts = [], {symbol(name): sp.factor(known[name]) for name in (".A", ".G", ".Q")}
    for part in sp.fraction(sp.factor(whole(".k").xreplace(parts))):
        slope, constant = sp.Poly(part, alpha).all_coeffs()
        roots.append(sp.factor(-constant / slope))
    planner = {symbol(".k_f"): sp.factor(whole(".k_f", ".A_f", ".G_f", ".Q_f"))}
    speed, theta = -whole(".rate_f").xreplace(planner), whole("Theta")
    found: dict[str, Meaning] = {"alpha2": roots[0], "alpha1": roots[1], "xi": -symbol("rate_f")}
    found |= {f"alpha{2 - k}_lim": root.subs(sigma, 1) for k, root in enumerate(roots)}
    found |= {f"xi_{x}": speed.diff(symbol(x)) for x in ("sigma", "rho")}
    found |= {f"Theta_{x}": theta.diff(symbol(x)) for x in ("theta", "c", "q", "Psi")}
    found["Theta_mu"] = whole("Theta", "Omega", "Delta").diff(symbol("mu"))
    found["Theta_0"], found["Theta_I"] = (
        theta.xreplace({q: e}) for e in (sp.S.Zero, symbol("q_I_star"))
    )
    found["Rlw_balanced"] = whole("Rlw_reply").xreplace({s: parse("c/(Delta*Psi)")})
    return found | {
        "Phi_a": parse("Delta^2*Psi^2*v2_a"),
        "p_f_slope": whole("p_f_D", "D_f_D").diff(D) / whole("s_f_D", "D_f_D").diff(D),
    }

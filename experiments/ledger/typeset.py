"""The ledger's statements in LaTeX."""

import re

import sympy as sp

from experiments.figures.language import tr
from experiments.ledger.statements import Chain, read
from experiments.ledger.written import written_latex

_SIGNS = {"<=": r"\le", ">=": r"\ge"}
_MARKS = ("f0", "sz", "fz")  # subscripts of two marks, which are not names
_PAYERS = (("G", "_G"), ("E", "_E"), ("T", ""))
_STEMS = {
    "RG": r"\bar{R}_G", "RE": r"\bar{R}_E", "RT": r"\bar{R}", "Rlw": r"\bar{R}^{lw}", "sd": "s_d",
    "Ddot": r"\dot{D}", "dV": "V'", "wbar": r"\bar{w}", "epsilon": r"\varepsilon", "v1": "v_1",
    "v2": "v_2", "D0": "D_0", "alpha1": r"\alpha_1", "alpha2": r"\alpha_2",
    "rate": r"\mathrm{rate}", "var": r"\mathrm{var}",
}  # fmt: skip
_WHOLE = {
    **{f"{k}{who}_j": rf"{k}{sub}^j" for k in "RB" for who, sub in _PAYERS},
    **{f"{k}{who}_mean": rf"\int_0^1 {k}{sub}^j dj" for k in "RB" for who, sub in _PAYERS},
    "gap_all": r"\int_0^1 (R^j-\delta)^2 dj", "gap_low": r"\int_0^J (R^j-\delta)^2 dj",
    "x_mean": r"\left[\int_0^1 x_j dj\right]", "Omega_inf": r"\inf \Omega",
    "Omega_top": r"\Omega|_{\bar{w}=1+\mu}", "Psi_pop": r"\Psi", "Phi_a": r"\Phi(0)",
    "p_reply": "p(s,q)", "p_slope": r"\partial_s p", "p_f_slope": r"\partial_s p_f",
    "RT_reply": r"\bar{R}", "Rlw_reply": r"\bar{R}^{lw}",
    "Rlw_balanced": r"\bar{R}^{lw}|_{s\Delta\Psi=c}",
    "alpha1_lim": r"\alpha_1|_{\sigma=1}", "alpha2_lim": r"\alpha_2|_{\sigma=1}",
    "v2_f": "f_2", "v1_f": "f_1", "V_fz": "f_0", "V_z": "v_0", "V": "V(D_0)", "V_f": "F(D_0)",
    "V_I": "I(D_0)", "dV_I_D": "I'(D)", "flow_f_0": r"F'\dot{D}", "flow_I_0": r"I'\dot{D}",
    "L_f_0": "L_G", "L_I_0": "L_G", "Theta_0": r"\Theta_{q=0}", "Theta_I": r"\Theta|_{q=q_I^*}",
    "D_sz_t": r"D_s(t)|_{D_0=0}", "D_z_t": r"D(t)|_{D_0=0}",
}  # fmt: skip


def _name(name: str) -> str:
    if name in _WHOLE:
        return _WHOLE[name]
    stem, *tags = name.split("_")
    ending = {"star": "^*", "D": "(D)", "t": "(t)"}.get(tags[-1], "") if tags else ""
    text = _STEMS.get(stem) or sp.latex(sp.Symbol(stem))
    for tag in tags[: -1 if ending else None]:
        text = f"({text})" if re.search("[_^]", text) else text
        text += f"_{{{tag if tag in _MARKS else _name(tag)}}}"
    return f"{{{text}}}{ending}" if "^" in text else text + ending


def chain_latex(chain: Chain) -> str:
    """A chain of relations as LaTeX."""
    terms = [written_latex(text, _name) for text in chain.written]
    signs = [_SIGNS.get(sign, sign) for sign in chain.signs]
    return " ".join(
        f"{sign} {term}" for sign, term in zip(["", *signs], terms, strict=True)
    ).strip()


def latex_lines(text: str) -> list[str]:
    """A line for each statement."""
    lines = []
    for statement in read(text):
        line = r" \;\Leftrightarrow\; ".join(map(chain_latex, statement.chains))
        if statement.given:
            line += rf" \quad \text{{{tr('claims.if', 'if')}}} \; " + r", \; ".join(
                map(chain_latex, statement.given)
            )
        lines.append(line)
    return lines

"""The pension game solved by hand, with nothing from the product."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np

REFERENCE = json.loads((Path(__file__).parent / "reference/pension-game.json").read_text())


def by_hand(**changes):
    v = REFERENCE["baseline"] | changes
    q, c, psi, mu, w = (
        v[k] for k in ("offset", "contribution_rate", "dependency_ratio", "wage_spread", "ceiling")
    )
    i, rho, delta, kappa = (
        v[k] for k in ("interest_rate", "discount_rate", "target_replacement", "debt_scale")
    )
    alpha, sigma, theta = (v[f"{k}_weight"] for k in ("adequacy", "deficit", "employer"))
    omega = (w - 1 + mu + w * np.log((1 + mu) / w)) / (2 * mu)
    square = (w - 1 + mu + w - w**2 / (1 + mu)) / (2 * mu)
    pensionable = 1 - (1 + mu - w) ** 2 / (4 * mu)
    g, b = (1 - q) * (1 - omega), pensionable * psi
    excess = 2 * theta * g * c - pensionable * psi**2
    upsilon = alpha * g**2 + (1 - alpha) * sigma * b**2
    k = kappa * (1 - alpha) * (1 - sigma) * b**2 + alpha * g**2 * i * (i - rho)

    def government(debt, s, p):
        deficit = s * b + i * debt - c
        finances = sigma * deficit**2 + (1 - sigma) * kappa * debt**2
        return alpha * (p + (1 - q) * s - delta) ** 2 + (1 - alpha) * finances

    def employer(s, p):
        gap = (
            (delta - p) ** 2 + (1 - q) ** 2 * s**2 * square - 2 * (delta - p) * (1 - q) * s * omega
        )
        return theta * gap + c + (p - q * s * pensionable) * psi

    with np.errstate(all="ignore"):
        return SimpleNamespace(
            omega=omega,
            square=square,
            pensionable=pensionable,
            excess=excess,
            debt=alpha * g * (i - rho) * excess / (2 * theta * k),
            rate=rho / 2 - np.sqrt(rho**2 / 4 + k / upsilon),
            alpha2=1 / (1 + g**2 * i * (rho - i) / (kappa * (1 - sigma) * b**2)),
            reply=lambda s: delta - (1 - q) * s * omega - psi / (2 * theta),
            deficit=lambda debt, s: s * b + i * debt - c,
            government=government,
            employer=employer,
        )


def close(found, expected, tolerance):
    """Relative above 1, absolute below."""
    found, expected = np.asarray(found, dtype=float), np.asarray(expected, dtype=float)
    np.testing.assert_array_less(
        np.abs(found - expected) / np.maximum(1, np.abs(expected)), tolerance
    )

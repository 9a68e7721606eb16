"""Derive: best responses, the reduced problem, optimality conditions and closed forms."""

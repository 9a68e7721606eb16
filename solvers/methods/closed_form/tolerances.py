"""Tolerances of the method `closed-form`. A coefficient's *scale* is its natural size."""

ROOT = 1e-9  # Newton's last step, relative to each coefficient plus SMALL; it leaves only rounding
SMALL = 1e-6  # below this share of its scale, a step counts absolutely
DIFFERENCE = 1e-7  # the step of a Jacobian's differences; as ROOT
FINITE = 1e-9  # the margin by which a term grows more slowly than ρ, relative to ρ
BACKWARDS = 1e-12  # the error of a step back in time, relative to each coefficient
BACKWARDS_FLOOR = 1e-15  # and to its scale
ESCAPED = 1e10  # a coefficient has run off to infinity, relative to its scale
LAST_MOMENT = 1e-10  # a rule at the horizon is read this much earlier, relative to the horizon
SHORTEST_PHASE = 1e-6  # of the horizon
KEPT = 1e-10  # a condition holds but for rounding, relative to its size
SAME_RULE = 1e-6  # two corners give one control where they meet, relative to its size
MOMENTS = 1e-11  # the error of a step in the states' moments, relative to their size

"""Tolerances of the method `hjb`.

A value's *scale* at a state is how much it changes there over one unit of the grid's coordinate.
A control's is its own magnitude plus its size.
"""

CHOICE = 1e-7  # the last Newton step to an instant's controls, relative to their scale
CORNER = 1e-10  # the bracket round a choice that lies at a kink; the same
FLAT = 1e-9  # the least curvature of a Hamiltonian, relative to its slope over the scale
TOUCH = 1e-12  # a variable is on its bound, relative to its size

SETTLED = 1e-10  # the last Newton step to stationary values, relative to their scale
ROUGH = 1e-3  # the same for the monotone first guess; the scheme's viscosity is then frozen
ROUNDING = 1e-13  # of a value, relative to itself
EXACT = 1e-8  # the residual of a sum of powers at every state, relative to the equation's terms
LAST_MOMENT = 1e-9  # in which a stock with no terminal value is spent, relative to the horizon
SLIGHT = 1e-11  # the least error of a step back on a grid, relative to the value's size
BACKWARDS = 1e-10  # the error of a step back in time, relative to the value's scale

# Errors in values and controls, relative to their scale, averaged over where play goes:
AIM = (1e-8, 2e-6)  # with one state; and with two, or if the rules change with time
ACCEPTED = 1e-5  # at most, unless a larger tolerance is asked for
COVERED = 3  # times that: at a state where the error is larger, no rule is given
NEAR_END = 1e-4  # a simulated state this near an end of its range counts as there; as TOUCH
UNCUT = 1e-4  # a path ends where the cut-off matters by more

TREND = 1e-6  # a late value against the trend that earlier ones predict; relative

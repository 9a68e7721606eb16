"""Tolerances of the motion under rules. A state's *size* is its natural one."""

TOUCH = 1e-12  # a variable is on its bound, relative to its size
VANISHING = 1e-7  # a term, a price or a span of time is 0, relative to its size
ROUNDING = 1e-13  # of a mean, relative to itself
UNCUT = 1e-4  # a path ends where the cut-off matters by more
REACHED = (1e-9, 2e-7)  # play reaches a grid's cut: its share there, with one state and with two
PATH = 1e-10  # the error of a step along a path, relative to the size
AT_REST = 1e-9  # what a state moves by in the last half of its path, relative to its size
TREND = 1e-6  # a late value against the trend that earlier ones predict; relative
MEAN = (1e-6, 1e-5)  # the aim for an expected value: with one state; with two, or changing rules
MEAN_SHOWN = 1e-4  # beyond this error it is left empty

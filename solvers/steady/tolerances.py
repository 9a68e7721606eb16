"""Tolerances of the search for steady states."""

STEP = 1e-8  # Newton's last step, relative to each unknown's size plus SMALL
SMALL = 1e-3  # below this size a step counts absolutely
STALLED = 1e-12  # a start is given up at a step this short, relative as STEP is
DIVERGED = 1e14  # or at an unknown this large; absolute
RATE = 1e-8  # the rates at a steady state, relative to 1 plus its largest unknown
DISTINCT = 1e-7  # two steady states differ, relative to 1 plus each state and loss
VERTICAL = 1e-12  # a subspace or a curve is no graph over the states; relative
FLAT = 1e-6  # the least weight of an equation on a line of steady states, relative to the largest
RANK = 1e-8  # a direction runs along such a line: its singular value, relative to the largest

# Continuation. A coordinate's scale is its magnitude plus SCALE_FLOOR; a parameter's is its range.
SCALE_FLOOR = 0.05
CORRECTED = 1e-10  # the last Newton step to a curve, relative to the scale
ROUNDING = 1e-14  # an equation is met but for rounding, relative to its linear terms
LOCATED = 1e-13  # the bracket round a special point, relative to the step that holds it
SHORTEST = 1e-9  # step along a curve, relative to the scale
SAME_POINT = 1e-5  # two points of a curve are one; the same
RUN_OFF = 1e8  # a curve ends at an unknown this large, in the game's scaled units
SMOOTH_CYCLE = 1e-8  # the last Fourier coefficients of a cycle, relative to its size
AT_REST = 1e-7  # a declared rate at a steady state, relative to its terms and its state's rate

# The limit of long horizons.
EXPLODED = 1e9  # a finite horizon's value has no limit, relative to the losses' coefficients
FLOW = 1e-7  # the error in following that value as the horizon grows; relative
FLOW_FLOOR = 1e-12  # the same near 0, relative to the losses' coefficients
SETTLED = 1e-4  # its change over the horizon so far, relative to itself

"""Tolerances of the numeric layer, which every method shares."""

SLACK = 1e-9  # a limit holds if its slack or multiplier is above minus this; absolute
TIE = 1e-11  # two Hamiltonians are equal, relative to their size
TIE_FLOOR = 1e-13  # the same near 0; absolute
ALGEBRA_STEP = 1e-9  # Newton's last step in the controls, relative to their size plus SMALL
SMALL = 1e-3  # below this size a Newton step counts absolutely
LEAST_DAMPING = 1e-7  # the shortest share of a Newton step that is tried
SINGULAR = 1e-13  # an eigenvalue of a KKT matrix is 0, relative to its rows
TINY = 1e-150  # keeps a divisor above 0; absolute
NEUTRAL = 1e-12  # a rate is 0 but for rounding; per unit of time
DRIFT_RATE = 1e-7  # the growth that stands for a steady drift; per unit of time
ABSENT_VELOCITY = 1e-15  # an eigenvector's part in a velocity is rounding; absolute
ABSENT_TERM = 1e-13  # a term of an integral is rounding, relative to the terms that cancel in it
VANISHING_LOSS = 1e-9  # an undiscounted running loss tends to 0, relative to its first value
VANISHING_FLOOR = 1e-20  # the same for a loss that starts at 0; absolute
EIGENVECTOR_CONDITION = 1e4  # past this condition number, use the matrix exponential
TRANSVERSALITY = 1e-9  # a rate's margin below half the discount rate, relative to the fastest
IPOPT = 1e-10  # IPOPT's scaled optimality error
IPOPT_ACCEPTABLE = 1e-7  # the same, where IPOPT stalls
IPOPT_BARRIER = 1e-3  # the first barrier weight, relative to the scaled objective
ORDER_ONE = 40  # a variable within this factor of 1 needs no scaling; time and costates, its square
RESCALE = 1e-3  # a variable that stays below this, relative to its unit, gets a new one
FREE_PROMISE = (
    1e-8  # followers' costates are worth nothing to a leader, relative to the states' worth
)
SAME_PLAN = 1e-6  # a plan made again is the same, relative to each control's size
IPOPT_ROUGH = 1e-5  # its scaled optimality error in a coarse search
IPOPT_POLISH = 1e-8  # its first barrier weight from a good start
IPOPT_POLISH_PUSH = 1e-4  # and how far that start is moved off a bound; absolute

"""Tolerances of the comparisons between paths."""

BETTER = 1e-8  # a path beats staying, relative to the loss plus its natural size
SAME_END = 1e-5  # two long runs are one, relative to the span of states that is searched
INDIFFERENT = 1e-10  # the last Newton step to a Skiba point; the same
THRESHOLD = 1e-3  # the bracket in which two long runs part, if they never coexist; the same
DISTINCT_POINTS = 1e-6  # two special points differ, relative to their scale
DISTINCT_CROSSINGS = 1e-3  # the same for branch points, where the equations are singular
EDGE = 1e-9  # a state is 0, relative to its initial value

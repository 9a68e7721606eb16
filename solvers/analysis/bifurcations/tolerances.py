"""Tolerances of the comparisons between paths."""

BETTER = 1e-8  # a path beats staying, relative to the loss plus its natural size
SAME_END = 1e-5  # two long runs are one, relative to the span of states that is searched
MANIFOLD = 1e-11  # a step along a stable manifold; relative
CONFIRMED = 1e-6  # a Skiba point's loss against a verified path's, relative to its range
DISTINCT_POINTS = 1e-6  # two special points differ, relative to their scale
DISTINCT_CROSSINGS = 1e-3  # the same for branch points, where the equations are singular
EDGE = 1e-9  # a state is 0, relative to its initial value

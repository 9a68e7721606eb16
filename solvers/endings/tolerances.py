"""Tolerances of the endings."""

LEAST_FASTEST_RATE = 1e-6  # the least that the fastest rate is taken to be; per unit of time
LEAST_RATE = 1e-6  # the least that the slowest rate is taken to be, relative to the fastest
LEAST_MESH_RATE = 1e-3  # the slowest rate that a mesh allows for, relative to the fastest
THROUGH_START = 1e-3  # a linear tail passes through the initial state; relative above 1
LITTLE_LEFT = 1e-6  # where a ray is sought, relative to the initial stock
ON_RAY = 1e-6  # the last step to it, in logarithms
STEADY_RAY = 0.05  # the change of its growth rates there, relative to the fastest
DECAYING = 1e-3  # a state on a ray runs down: its rate, relative to the fastest
RUN_DOWN = 0.05  # a rough path has joined a ray, relative to the initial stock

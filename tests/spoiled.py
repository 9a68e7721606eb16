"""Candidates with a fault planted in them, for the verifier to reject."""

from dataclasses import replace

from solvers.problem.candidate import AmendedPath, Policy


def with_variable(candidate, name, change):
    """`change` takes the variable's values and their times."""

    def amend(values, times):
        return values | {name: change(values[name], times)}

    return replace(candidate, path=AmendedPath(candidate.path, amend))


def with_policy(candidate, change):
    """`change` takes the controls, the losses to come, and their states and times."""

    class Changed(Policy):
        domain = candidate.policy.domain

        def __call__(self, states, times):
            return change(*candidate.policy(states, times), states, times)

    return replace(candidate, policy=Changed())

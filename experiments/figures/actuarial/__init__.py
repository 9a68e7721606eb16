"""The figures of the actuarial commands."""

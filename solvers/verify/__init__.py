"""Verify: the checks that a result must pass before it is returned."""

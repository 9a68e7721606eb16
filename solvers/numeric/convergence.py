"""The failure of one numerical attempt."""


class NotConverged(Exception):
    """One attempt at a path has failed. Another may still succeed."""

"""The course of numerical attempts: their log, their failure, and Ctrl-C."""

import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from game.errors import SolveError

# Attempts and meshes are logged as INFO. At DEBUG, IPOPT prints its own log too.
log = logging.getLogger("solvers")


class NotConverged(Exception):
    """One attempt at a path has failed. Another may still succeed."""


class NotFound(SolveError):
    """A method found no candidate and knows no cause. The message says what it tried."""


@contextmanager
def narrating(verbose: bool) -> Iterator[None]:
    """If `verbose`, send the whole log to standard error."""
    handler = logging.StreamHandler(sys.stderr)
    level = log.level
    if verbose:
        log.addHandler(handler)
        log.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise Ctrl-C again after a call in which casadi has taken it for a failed attempt."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    raised: list[BaseException] = []

    def remember(*arguments: object) -> None:
        try:
            handler(*arguments)  # type: ignore[arg-type]
        except BaseException as error:
            raised.append(error)
            raise

    signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0] from None

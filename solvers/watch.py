"""What a solve is doing, and a limit on the time that it may take.

A solve spends its time in sympy, numpy and IPOPT, none of which can be asked to stop. So a second
thread raises an exception in the solving one, as Ctrl-C would.
"""

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from game.errors import SolveError
from game.numbers import Range, as_number

_SECONDS = Range(0, threading.TIMEOUT_MAX, "()")
_AGAIN = 0.5  # seconds until the next try, if a library has swallowed the exception
_IMPORTING = 0.02  # the same, while a module is half imported

# By the thread that solves:
_stages: dict[int, str] = {}
_limits: dict[int, "_Watchdog"] = {}


class _Expired(BaseException):
    """No handler of a failed attempt may take it for one."""


def stage(words: str) -> None:
    """Say what this thread's solve does from now on, such as `seeking steady states`."""
    _stages[threading.get_ident()] = words


def stage_of(thread: int) -> str:
    """What that thread's solve was last doing."""
    return _stages.get(thread, "preparing the game")


def is_limited() -> bool:
    """Whether this thread's solve has a time limit."""
    return threading.get_ident() in _limits


def has_expired() -> bool:
    """Whether that limit has passed."""
    return is_limited() and _limits[threading.get_ident()].reached is not None


def checked_limit(seconds: object) -> float | None:
    """A time limit as a user gave it."""
    if seconds is None:
        return None
    return _SECONDS.check("the time limit", as_number(seconds, "the time limit"))


@contextmanager
def time_limited(seconds: float | None) -> Iterator[None]:
    """Stop the work after that many seconds, with a `SolveError` that says how far it got."""
    thread = threading.get_ident()
    _stages.pop(thread, None)
    if seconds is None or is_limited():
        yield
        return
    watchdog = _limits[thread] = _Watchdog(thread, seconds)
    try:
        try:
            watchdog.start()
            yield
        finally:
            watchdog.dismiss()
    except (_Expired, Exception):
        # Whatever failed once the time was up may have failed for that reason alone.
        if watchdog.reached is None:
            raise
    finally:
        watchdog.dismiss()
        del _limits[thread]
    if watchdog.reached is not None:
        raise SolveError(
            f"The time limit of {seconds:g} s ran out while {watchdog.reached}. Raise the limit."
        )


class _Watchdog(threading.Thread):
    """`reached` is the stage in which the time ran out."""

    def __init__(self, thread: int, seconds: float) -> None:
        super().__init__(daemon=True)
        self.thread = thread
        self.seconds = seconds
        self.reached: str | None = None
        self._dismissed = threading.Event()
        self._raising = threading.Lock()

    def run(self) -> None:
        pause = self.seconds
        while not self._dismissed.wait(pause):
            with self._raising:
                self.reached = self.reached or stage_of(self.thread)
                pause = _IMPORTING if self._importing() else _AGAIN
                if pause == _AGAIN and not self._dismissed.is_set():
                    self._raise(ctypes.py_object(_Expired))

    def dismiss(self) -> None:
        with self._raising:
            self._dismissed.set()
            self._raise(None)  # withdraws one that has not arrived

    def _raise(self, exception: object) -> None:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self.thread), exception)

    def _importing(self) -> bool:
        frame = sys._current_frames().get(self.thread)
        while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
            frame = frame.f_back
        return frame is not None

"""Handling Ctrl+C where a KeyboardInterrupt would do harm. This module is quick to import."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def on_interrupt(action: Callable[[], object]) -> Iterator[None]:
    """Within this, Ctrl+C calls `action` wherever it would have raised KeyboardInterrupt."""
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: action())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl+C takes effect only when this block ends."""
    pressed = threading.Event()
    try:
        with on_interrupt(pressed.set):
            yield
    finally:
        if pressed.is_set():
            raise KeyboardInterrupt

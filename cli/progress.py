"""A line on the terminal for as long as a command is busy."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..core import progress

AFTER_S = 1.5
_EVERY_S = 0.2


@contextmanager
def showing(doing: str, *, prints: bool = False) -> Iterator[None]:
    """Show the time and the counts once the work has taken a while, and wipe that at its end.

    Nothing is shown in a log or a pipe, nor among the lines that the work `prints` to a terminal.
    """
    if not sys.stderr.isatty() or (prints and sys.stdout.isatty()):
        yield
        return
    done, began = threading.Event(), time.monotonic()

    def show() -> None:
        width = 0
        while not done.wait(_EVERY_S if width else AFTER_S):
            line = ", ".join([f"{doing}: {time.monotonic() - began:.0f} s", *progress.stages])
            print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)
            width = len(line)
        if width:
            print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)

    (thread := threading.Thread(target=show, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()

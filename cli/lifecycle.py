"""What every long-running command does first: logs, signals, and dying with its supervisor."""

import _thread
import os
import re
import signal
import socket
import threading
import time
from contextlib import suppress

from ..core import logs
from ..core.errors import posix_module

LIFELINE = "GAMMALINE_LIFELINE"
"""Names a pipe that only the supervisor holds open, so it ends however the supervisor dies."""
_ORPHAN_GRACE_S = 3.0
_OPEN_FILES = 16384


def start(name: str) -> threading.Event:
    """Returns the event that SIGTERM, Ctrl-C or the supervisor's death sets."""
    posix_module("fcntl")
    _allow_open_files()
    logs.configure(name)
    stop = threading.Event()

    def on_signal(_number: int, _frame: object) -> None:
        # The interrupted thread may hold the event's lock, so another one sets it.
        _thread.start_new_thread(stop.set, ())

    signal.signal(signal.SIGTERM, on_signal)
    if lifeline := os.environ.get(LIFELINE):
        threading.Thread(target=_follow, args=(int(lifeline), stop), daemon=True).start()
    else:
        signal.signal(signal.SIGINT, on_signal)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            signal.signal(signal.SIGHUP, on_signal)
    return stop


def tell_systemd_ready() -> None:
    """A unit of `Type=notify` reads "active" only from now on."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as to_systemd:
            to_systemd.sendto(b"READY=1", re.sub("^@", "\0", address))


def _allow_open_files() -> None:
    """Each instrument holds two, and the usual soft limit is 1,024."""
    resource = posix_module("resource")
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _follow(lifeline: int, stop: threading.Event) -> None:
    os.read(lifeline, 1)
    stop.set()
    time.sleep(_ORPHAN_GRACE_S)
    os._exit(1)

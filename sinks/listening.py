"""What the sinks that listen share: a check of the address, and threads for their work."""

import asyncio
import os
import socket
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from typing import Any, TypeVar

from ..core.bus.connection import Bus
from ..core.config.network import Address, BusSettings
from ..core.settings import SettingError

_Value = TypeVar("_Value")


def check_free(address: Address) -> None:
    """Raise SettingError at `listen` unless a server could bind there now."""
    try:
        family = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0][0]
        socket.create_server(address, family=family).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        if isinstance(error, PermissionError) and address.port < 1024:
            cause = "a port below 1024 needs CAP_NET_BIND_SERVICE, which the systemd units grant"
        raise SettingError(("listen",), f"cannot listen on {address}: {cause}") from None


async def on_bus(settings: BusSettings, work: Callable[[Bus], _Value]) -> _Value:
    """Do the work with a thread and a connection of its own, so that it holds up no other."""
    outcome: Future[_Value] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            with Bus(settings) as bus:
                outcome.set_result(work(bus))
        except Exception as error:
            outcome.set_exception(error)

    # A daemon: a trigger that is still waiting must not keep the process from ending.
    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(outcome)


class LoopThread:
    """An event loop in a thread of its own."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def run(self, work: Coroutine[Any, Any, None]) -> None:
        """Do the work there, and wait for it."""
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def close(self) -> None:
        """End the thread."""
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

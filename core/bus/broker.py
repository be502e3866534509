"""The broker: an XSUB/XPUB proxy with no state."""

import errno
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import zmq
from zmq.auth.thread import ThreadAuthenticator

from ..config.network import Address, BusSettings
from ..errors import InputError
from ..logs import FaultCounter, log
from . import keys
from .connection import open_socket
from .wire import MAX_MESSAGE_BYTES

# Readers count and refuse what is merely oversized; this guards the broker's own memory. It is set
# here alone, because a socket that connects never recovers from a frame past its limit.
MAX_FRAME_BYTES = 4 * MAX_MESSAGE_BYTES


class _AllowList:
    """The check of a client's public key against those that the broker admits."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._troubles = FaultCounter()

    def callback(self, _domain: str, key: bytes) -> bool:
        if not (allowed := keys.is_allowed(self._folder, key)):
            self._troubles.note("refused a client whose key is not allowed", key=key.decode())
        return allowed


def run_broker(settings: BusSettings, stop: threading.Event) -> None:
    """Forward every message until `stop` is set."""
    options: dict[int, int | bytes] = {zmq.MAXMSGSIZE: MAX_FRAME_BYTES}
    with ExitStack() as stack:
        context = zmq.Context()
        stack.callback(context.term)
        if settings.keys:
            options |= keys.broker_options(settings.keys)
            authenticator = ThreadAuthenticator(context)
            authenticator.start()
            stack.callback(authenticator.stop)
            authenticator.configure_curve_callback(credentials_provider=_AllowList(settings.keys))
        sockets = []
        for kind, endpoint in ((zmq.XSUB, settings.publish), (zmq.XPUB, settings.subscribe)):
            sockets.append(stack.enter_context(open_socket(context, kind, options, endpoint)))
            _bind(sockets[-1].bind, endpoint, settings.bind)
        inward, outward = sockets
        # Publishers then send everything, so a reply cannot overtake the subscription to it.
        inward.send(b"\x01")
        control = stack.enter_context(context.socket(zmq.REP))
        control.bind("inproc://control")
        order = stack.enter_context(context.socket(zmq.REQ))
        order.connect("inproc://control")
        proxy = threading.Thread(
            target=zmq.proxy_steerable, args=(inward, outward, None, control), daemon=True
        )
        proxy.start()
        log.info("listening", publish=settings.publish, subscribe=settings.subscribe)
        if warning := loopback_warning(settings):
            log.warning(warning)
        while proxy.is_alive() and not stop.wait(1):
            pass
        order.send(b"TERMINATE")
        proxy.join()


def check_free(settings: BusSettings) -> None:
    """Raise InputError if a broker could not listen."""
    for endpoint in (settings.publish, settings.subscribe):
        _bind(_try_address, endpoint, settings.bind)


def loopback_warning(settings: BusSettings) -> str | None:
    """Debian gives a machine's own name the address 127.0.1.1, which no other can reach."""
    for endpoint in (settings.publish, settings.subscribe):
        if endpoint.startswith("tcp://"):
            host = settings.bind or Address.parse(endpoint.removeprefix("tcp://")).host
            with suppress(OSError):
                found = socket.gethostbyname(host)
                if Address(found, 0).is_loopback and not Address(host, 0).is_loopback:
                    return (
                        f"{host} is {found} on this machine, so no other can reach the broker: "
                        'write bind = "0.0.0.0" under [bus]'
                    )
    return None


def _try_address(endpoint: str) -> None:
    if endpoint.startswith("tcp://"):
        address = Address.parse(endpoint.removeprefix("tcp://"))
        with socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(address)


def _bind(bind: Callable[[str], object], endpoint: str, interface: str | None) -> None:
    try:
        if endpoint.startswith("tcp://"):
            host, port = Address.parse(endpoint.removeprefix("tcp://"))
            host = interface or host
            endpoint = f"tcp://{Address(host if ':' in host else socket.gethostbyname(host), port)}"
        else:
            _refuse_if_served(endpoint.removeprefix("ipc://"))
        bind(endpoint)
    except (zmq.ZMQError, OSError) as error:
        cause = (
            "the address is in use; is another plant running? Give this one its own [bus]"
            if error.errno == errno.EADDRINUSE
            else error.strerror
        )
        raise InputError(f"the broker cannot listen on {endpoint}: {cause}") from None


def _refuse_if_served(path: str) -> None:
    """ZeroMQ would delete whatever is there: a file, or the socket of a running broker."""
    if Path(path).exists() and not Path(path).is_socket():
        raise OSError(errno.EEXIST, "a file is there that is not a socket")
    with socket.socket(socket.AF_UNIX) as probe, suppress(FileNotFoundError, ConnectionError):
        probe.connect(path)
        raise OSError(errno.EADDRINUSE, "in use")

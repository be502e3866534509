"""A clear error for an address that a sink cannot listen on."""

import os
import socket

from ..core.network import Address
from ..core.settings import SettingError


def check_free(address: Address) -> None:
    """Raise SettingError at `listen` unless a server could bind there now."""
    try:
        family = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0][0]
        socket.create_server(address, family=family).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise SettingError(("listen",), f"cannot listen on {address}: {cause}") from None

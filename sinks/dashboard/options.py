"""The display's section of the plant file."""

from ...core.config.network import Address, Listen
from ...core.secrets import Secret
from ...core.settings import Settings

DEFAULT_LISTEN = Address("127.0.0.1", 8570)


class DashboardOptions(Settings):
    """The keys of a `dashboard` sink.

    Off loopback and without a token, the display can be watched but changes nothing.
    """

    listen: Listen = DEFAULT_LISTEN
    token: Secret | None = None
    hosts: tuple[str, ...] = ()
    """Names that browsers reach it by, beside localhost and the machine's own."""

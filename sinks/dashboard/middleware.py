"""Who may ask what, the headers of every answer, and errors as JSON."""

import hmac
import ipaddress
import socket
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from ...core.errors import GammalineError, InputError, describe
from .options import DashboardOptions
from .responses import RefusalError, reply

# Plotly adds an empty <style>, which it fills through the object model. This is its hash.
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """The access check in front of every route.

    Anyone who can reach the port may watch. No other site's page may, nor change anything.
    """

    def __init__(self, options: DashboardOptions) -> None:
        self._token = options.token.reveal().encode() if options.token else None
        self._is_local = options.listen.is_loopback
        machine = socket.gethostname()
        names = ("localhost", machine, f"{machine}.local", options.listen.host, *options.hosts)
        self._hosts = {name.lower() for name in names}

    @property
    def is_read_only(self) -> bool:
        """Whether every change is refused."""
        return not (self._is_local or self._token)

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Refuse the request, or answer it."""
        try:
            self._admit(request)
            return await handler(request)
        except web.HTTPError as error:
            response = reply({"error": error.reason.lower()}, error.status)
            if "Allow" in error.headers:
                response.headers["Allow"] = error.headers["Allow"]
        except GammalineError as error:
            usual = 400 if isinstance(error, InputError) else 503
            status = error.status if isinstance(error, RefusalError) else usual
            response = reply({"error": describe(error)}, status)
            if status == 401:
                response.headers["WWW-Authenticate"] = "Bearer"
        return response

    def _admit(self, request: web.Request) -> None:
        changes = request.method not in ("GET", "HEAD")
        host = request.headers.get("Host", "localhost").lower()
        if (changes or self._is_local) and not self._is_ours(host):
            raise RefusalError(403, f"unknown host {host[:80]!r}: add its name to the sink's hosts")
        origin = request.headers.get("Origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise RefusalError(403, "the request comes from another site's page")
        if changes and self.is_read_only:
            raise RefusalError(403, "off loopback, changes need a token in the sink's section")
        if changes and self._token:
            scheme, _, given = request.headers.get("Authorization", "").partition(" ")
            is_right = hmac.compare_digest(given.encode(errors="surrogateescape"), self._token)
            if not (is_right and scheme.lower() == "bearer"):
                raise RefusalError(401, "the token is missing or wrong")

    def _is_ours(self, host: str) -> bool:
        """A stranger can point a name of theirs at this machine, but not an address."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._hosts or ipaddress.ip_address(name) is not None
        except ValueError:
            return False


async def add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    """Keep the browser to this server's own files."""
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)

"""One recipient, reached through Apprise. No word of Apprise's gets out: it quotes addresses."""

import logging
import re
import warnings
from collections.abc import Iterator
from typing import Any

from apprise import Apprise, NotifyFormat
from apprise.plugins.email import NotifyEmail

from ...core.errors import InputError
from ...core.settings import SettingError
from .message import Text
from .options import NotifyOptions

_CAUSES = {
    "Connection refused": "the connection is refused",
    "timed out": "the server does not answer",
    "certificate verify failed": "the server's certificate is not trusted",
    "STARTTLS|SSL: ": "the server does not offer this encryption",
    "Name or service not known|name resolution|getaddrinfo": "the server's name is not found",
    "unreachable|No route": "the server cannot be reached",
}
_STATUS = re.compile(r"error=(\d{3})\b|\((\d{3}), b?['\"]")
_VERBATIM = re.compile(r"(?i)(mailto|json|form|xml)s?://")

logging.getLogger("apprise").propagate = False
logging.getLogger("apprise").setLevel(logging.DEBUG)
warnings.filterwarnings("ignore", module=r"urllib3\.")


class Address:
    """A recipient under the name that the plant file gives it."""

    def __init__(self, name: str, service: Any, *, is_chat: bool) -> None:
        self.name, self._is_chat = name, is_chat
        self._apprise = Apprise(service)

    def send(self, text: Text) -> str | None:
        """Returns why it was not delivered, in words that hold nothing of the address."""
        said: list[str] = []
        # A space of no width keeps a serial number such as @everyone from calling anyone.
        body = re.sub("([@<])", "\\1\u200b", text.body) if self._is_chat else text.body
        try:
            if self._apprise.notify(
                body,
                text.title,
                text.level,
                body_format=NotifyFormat.TEXT,
                log_callback=lambda entry, _service: said.append(entry.message),
                log_level=logging.DEBUG,
            ):
                return None
        except Exception as error:
            return f"sending raised {type(error).__name__}"
        return _cause("\n".join(line for line in said if re.search("Exception|error=", line)))


def addresses(options: NotifyOptions) -> list[Address]:
    """Read each secret now. Raises InputError."""
    found: list[Address] = []
    for name, secret in options.addresses.items():
        try:
            found += _recipients(name, secret.reveal().strip())
        except InputError as error:
            raise SettingError(("addresses", name), str(error)) from None
    return found


def _recipients(name: str, url: str) -> Iterator[Address]:
    """Each stands alone, or one that fails would have the others get every attempt."""
    if re.search(r"\n|[\s,]\w+://", url):
        raise InputError("holds several URLs: give each a name and a secret of its own")
    service, is_chat = _service(url), not _VERBATIM.match(url)
    if not isinstance(service, NotifyEmail):
        if len(service) > 1:
            raise InputError("has several targets: give each a name and a secret of its own")
        yield Address(name, service, is_chat=is_chat)
        return
    if service.cc or service.bcc or not service.targets:
        raise InputError("should name its recipients with to=, and have no cc= or bcc=")
    for number, target in enumerate(service.targets, 1):
        (single := _service(url)).targets = [target]
        yield Address(name if number == 1 else f"{name} #{number}", single, is_chat=False)


def _service(url: str) -> Any:
    try:
        service = Apprise.instantiate(url)
    except Exception:
        service = None
    if service is None:
        raise InputError("is no URL that Apprise can use, such as mailtos://… or jsons://…")
    return service


def _cause(said: str) -> str:
    if status := _STATUS.search(said):
        return f"the server answers {status[1] or status[2]}"
    known = (cause for pattern, cause in _CAUSES.items() if re.search(pattern, said))
    return next(known, "the message was not accepted")

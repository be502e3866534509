"""Addresses, and the settings of the bus."""

import ipaddress
import os
import re
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, ValidationInfo, field_validator, model_validator

from ..errors import InputError
from ..settings import FilePath, SettingError, Settings, beside_file

_MAX_SOCKET_PATH_BYTES = 107


class Address(NamedTuple):
    """A host and a TCP port."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        """Read `host:port`. With no host it is loopback."""
        host, _, port = text.strip().rpartition(":")
        if not (port.isascii() and port.isdigit() and 0 < int(port) < 65536) or "/" in host:
            raise InputError(f"{text!r} is not an address: write host:port, as in 127.0.0.1:8570")
        return cls(host.strip("[]") or "127.0.0.1", int(port))

    @property
    def is_loopback(self) -> bool:
        """Whether only this machine can reach it."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _listen(value: Any) -> Any:
    return value if isinstance(value, tuple) else Address.parse(str(value))


Listen = Annotated[Address, BeforeValidator(_listen)]


class BusSettings(Settings):
    """The bus's settings: where the broker is, and how its clients prove who they are."""

    publish: str = "tcp://127.0.0.1:5570"
    subscribe: str = "tcp://127.0.0.1:5571"
    bind: str | None = None
    """The interface that the broker listens on, if not the host that clients connect to."""
    keys: FilePath | None = None
    key: str = "plant"
    insecure: bool = False

    @field_validator("publish", "subscribe")
    @classmethod
    def _endpoint(cls, endpoint: str, info: ValidationInfo) -> str:
        """As ZeroMQ takes it, and the same from any working directory."""
        scheme, _, place = endpoint.partition("://")
        if scheme == "ipc" and place:
            path = beside_file(Path(place), info).resolve()
            if len(os.fsencode(path)) > _MAX_SOCKET_PATH_BYTES:
                raise InputError(f"{path} is past a socket's {_MAX_SOCKET_PATH_BYTES} bytes")
            return f"ipc://{path}"
        if scheme != "tcp":
            raise InputError("write tcp://host:port or ipc://path")
        address = Address.parse(place)
        if not re.fullmatch(r"[\w:][\w.:%-]*", address.host, re.ASCII):
            raise InputError(
                f"{address.host!r} is not a host to connect to; bind says where the broker listens"
            )
        return f"tcp://{address}"

    @model_validator(mode="after")
    def _secure(self) -> Self:
        if self.publish == self.subscribe:
            raise SettingError(("subscribe",), "must differ from publish")
        for name in ("publish", "subscribe"):
            endpoint: str = getattr(self, name)
            if endpoint.startswith("ipc://"):
                continue
            address = Address.parse(endpoint.removeprefix("tcp://"))
            local = address.is_loopback and Address(self.bind or "localhost", 0).is_loopback
            if not (local or self.keys or self.insecure):
                raise SettingError(
                    (name if not address.is_loopback else "bind",),
                    "a bus off loopback needs keys (see gammaline keys), or insecure = true",
                )
        return self

"""The keys of an `mqtt` sink, and the TLS that they describe."""

import re
import ssl
from contextlib import suppress
from typing import Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import Field, model_validator

from ...core.config.network import Address
from ...core.errors import InputError, describe
from ...core.secrets import PublicUrl, Secret
from ...core.settings import Duration, FilePath, SettingError, Settings

_PORTS = {"mqtt": 1883, "mqtts": 8883}


class MqttOptions(Settings):
    """The keys of an `mqtt` sink.

    `mqtts://` is TLS, checked against `ca_file` or else the system's authorities.
    """

    url: PublicUrl = "mqtt://127.0.0.1:1883"
    topic: str = "gammaline"
    username: str | None = Field(None, max_length=1000)
    password: Secret | None = None
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    key_password: Secret | None = None
    client_id: str | None = Field(None, max_length=128)
    protocol: Literal["5", "3.1.1"] = "5"
    every: Duration = Field(0.0, le=86400)

    @property
    def address(self) -> Address:
        """Where the broker is."""
        with suppress(ValueError):
            url = urlsplit(self.url)
            bare = url.path in ("", "/") and not (url.query or url.fragment)
            if url.scheme in _PORTS and url.hostname and url.port != 0 and bare:
                return Address(url.hostname, url.port or _PORTS[url.scheme])
        raise SettingError(("url",), "write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS")

    @property
    def user(self) -> str | None:
        """From `username`, or from the URL."""
        return self.username or unquote(urlsplit(self.url).username or "") or None

    @property
    def secure(self) -> bool:
        """Whether it is TLS."""
        return urlsplit(self.url).scheme == "mqtts"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _ = self.address
        if not (re.fullmatch(r"[^$+#][^+#]{0,255}(?<!/)", self.topic) and self.topic.isprintable()):
            raise SettingError(("topic",), "write levels such as plant/cell7, without + or #")
        if self.password and not self.user:
            raise SettingError(("password",), "needs a username")
        if self.key_file and not self.cert_file:
            raise SettingError(("key_file",), "needs a cert_file")
        if self.key_password and not self.cert_file:
            raise SettingError(("key_password",), "needs a cert_file")
        if (self.ca_file or self.cert_file) and not self.secure:
            raise SettingError(("url",), "certificates are for TLS: write mqtts://")
        return self

    def tls(self) -> ssl.SSLContext | None:
        """Read the certificates, or raise InputError."""
        if not self.secure:
            return None
        files, hint = [self.ca_file], ""
        # With no password at all, OpenSSL would ask for one on the terminal.
        password = self.key_password.reveal() if self.key_password else ""
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            # Python 3.13 asks for extensions that a CA made by mosquitto-tls(7) lacks. The chain,
            # the dates and the broker's name are checked without this flag too.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
            if self.cert_file:
                files = [self.cert_file, self.key_file]
                hint = "; the key must be the certificate's, and key_password its pass phrase"
                context.load_cert_chain(self.cert_file, self.key_file, password)
        except OSError as error:
            names = " or ".join(str(file) for file in files if file)
            hint *= isinstance(error, ssl.SSLError)
            raise InputError(f"{names}: {describe(error)}{hint}") from None
        return context

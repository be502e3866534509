"""The keys of `type = "opcua"`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ...core.config.network import Address, Listen
from ...core.secrets import Secret
from ...core.settings import Duration, FilePath, SettingError, Settings

_SECURITY = ("certificate", "private_key", "clients")


class OpcUaOptions(Settings):
    """Where the server listens, and who may connect."""

    listen: Listen = Address("127.0.0.1", 4840)
    certificate: FilePath | None = None
    private_key: Secret | None = None
    clients: FilePath | None = None
    """The folder with the certificate of each client that is let in."""
    timeout: Annotated[Duration, Field(gt=0, le=86400)] = 10.0
    """Of a method. It should be shorter than the client's own."""

    @model_validator(mode="after")
    def _secure(self) -> Self:
        missing = [key for key in _SECURITY if getattr(self, key) is None]
        if missing and (len(missing) < len(_SECURITY) or not self.listen.is_loopback):
            why = "" if self.listen.is_loopback else "off loopback, "
            raise SettingError((missing[0],), f"is missing: {why}it takes {', '.join(_SECURITY)}")
        return self

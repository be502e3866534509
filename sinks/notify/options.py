"""The keys of `type = "notify"`."""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Annotated, Any

from pydantic import Field, field_validator

from ...core.errors import InputError
from ...core.model.alarms import Kind
from ...core.secrets import PublicUrl, Secret
from ...core.settings import Duration, Settings

MAX_ADDRESSES = 32
_DAY_S = 86_400


class NotifyOptions(Settings):
    """Who is told of which alarms, and how soon."""

    addresses: dict[str, Secret] = Field(min_length=1, max_length=MAX_ADDRESSES)
    kinds: Annotated[tuple[Kind, ...], Field(min_length=1)] | None = None
    instruments: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    gather: Annotated[Duration, Field(le=_DAY_S)] = 5.0
    """How long a message waits for other alarms to join it."""
    settle: Annotated[Duration, Field(le=_DAY_S)] = 300.0
    """How long an alarm must stay cleared to be over."""
    all_clear: bool = True
    title: str = Field("Gammaline", min_length=1, max_length=64)
    display: PublicUrl | None = None
    """Where the reader finds the display."""

    @field_validator("addresses", mode="before")
    @classmethod
    def _named(cls, value: Any) -> Any:
        """A name is shown in faults, so one that could be an address is not quoted."""
        names = list(value) if isinstance(value, Mapping) else [""]
        if {"env", "file"} & {*names} or not all(re.fullmatch(r"[\w-]{1,64}", n) for n in names):
            raise InputError(
                'give each a plain name and keep it secret, as in { shift = { env = "NAME" } }'
            )
        return value

    @field_validator("display")
    @classmethod
    def _web_address(cls, url: str | None) -> str | None:
        if url is not None and not re.fullmatch(r"https?://[^\s?#]+", url):
            raise InputError("should be the display's address, such as http://server:8570")
        return url and url.rstrip("/")

    def wants(self, instrument: str, kind: str) -> bool:
        """Whether an alarm passes the filters."""
        is_named = any(fnmatchcase(instrument, pattern) for pattern in self.instruments or "*")
        return is_named and (self.kinds is None or kind in self.kinds)

"""Passwords and tokens: the plant file says where one is, and never what it is."""

import os
import re
from collections.abc import Mapping
from typing import Annotated, Any
from urllib.parse import unquote

from pydantic import AfterValidator, ConfigDict, model_validator

from .errors import InputError, describe
from .settings import FilePath, Settings

MAX_BYTES = 65_536
_HOW = '{ env = "NAME" } or { file = "path" }'


class Secret(Settings):
    """A reference to a password or a token.

    Written as `{ env = "NAME" }` or `{ file = "path" }`. It never holds the value.
    """

    model_config = ConfigDict(hide_input_in_errors=True)

    env: str | None = None
    file: FilePath | None = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        """Whatever else was written may be the secret itself, so no part of it is quoted."""
        if not (isinstance(data, Mapping) and list(data) in (["env"], ["file"])):
            raise InputError(f"a secret does not belong in this file: write {_HOW}")
        if "env" in data and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", str(data["env"])):
            raise InputError("env is the name of an environment variable, without a $")
        return data

    def reveal(self) -> str:
        """Read it now, or raise InputError. Call this only in the process that needs it."""
        if self.file is None:
            where, value = f"the environment variable {self.env}", os.environ.get(self.env or "")
        else:
            where = str(self.file)
            try:
                with self.file.open("rb") as file:
                    content = file.read(MAX_BYTES + 1)
            except OSError as error:
                raise InputError(f"cannot read the secret: {describe(error)}") from None
            if len(content) > MAX_BYTES:
                raise InputError(f"{where} is too long for a secret")
            value = content.decode("utf-8-sig", "surrogateescape").rstrip("\r\n")
        if not value:
            raise InputError(f"{where} should hold a secret, and is empty or not set")
        # A library that cannot encode a value quotes it in its error.
        if re.search("[\0\ud800-\udfff]", value):
            raise InputError(f"{where} should hold a secret, and is not UTF-8 text")
        return value

    def __repr__(self) -> str:
        return "Secret(…)"

    __str__ = __repr__


def _without_password(url: str) -> str:
    # Not urlsplit: it misreads a password that has a / or a # in it, and then quotes it.
    credentials = unquote(url).split("://", 1)[-1].rpartition("@")[0]
    if ":" in credentials or re.search(r"(?i)(password|passwd|pwd|secret|token)\s*=", unquote(url)):
        raise InputError(f"a password does not belong in a URL: write password = {_HOW}")
    return url


PublicUrl = Annotated[str, AfterValidator(_without_password)]
"""A URL with no password in it."""

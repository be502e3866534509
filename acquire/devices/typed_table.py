"""A sub-table of a source's options, whose `type` says which keys it has."""

from collections.abc import Mapping
from typing import Any

from pydantic import BeforeValidator, ValidationInfo

from ...core.errors import InputError
from ...core.settings import SettingError, Settings, nearest, validate


def by_type(**kinds: type[Settings]) -> BeforeValidator:
    """Read a sub-table with the options that its `type` names."""

    def read(table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, Mapping):
            raise InputError(f"should be a table with a type; choose from {', '.join(kinds)}")
        kind = table.get("type")
        if not isinstance(kind, str) or kind not in kinds:
            cause = "is required" if kind is None else f"{kind!r} is unknown"
            raise SettingError(("type",), f"{cause}; {nearest(str(kind or ''), kinds)}")
        keys = {key: value for key, value in table.items() if key != "type"}
        return validate(kinds[kind], keys, folder=(info.context or {}).get("folder"))

    return BeforeValidator(read)

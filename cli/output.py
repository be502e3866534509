"""How commands print warnings and records, and how they exit on a verdict."""

import json
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from ..core.formatting import printable

EXIT_CODES = {None: 0, "pass": 0, "fail": 10, "marginal": 11, "invalid": 12}
"""Apart from 1 and 2, so that a script cannot take a broken plant for a bad part."""


def exit_code(verdict: str | None) -> int:
    """A verdict from a later release counts as invalid."""
    return EXIT_CODES.get(verdict, EXIT_CODES["invalid"])


def warn(warnings: Iterable[str]) -> None:
    """Print each on standard error."""
    for warning in warnings:
        print(f"gammaline: warning: {printable(warning)}", file=sys.stderr)


def print_json(records: Iterable[Mapping[str, Any]]) -> None:
    """One object a line."""
    sys.stdout.writelines(json.dumps(record, allow_nan=False) + "\n" for record in records)

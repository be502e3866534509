"""How commands print warnings and records."""

import json
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from ..core.formatting import printable


def warn(warnings: Iterable[str]) -> None:
    """Print each on standard error."""
    for warning in warnings:
        print(f"gammaline: warning: {printable(warning)}", file=sys.stderr)


def print_json(records: Iterable[Mapping[str, Any]]) -> None:
    """One object a line."""
    sys.stdout.writelines(json.dumps(record, allow_nan=False) + "\n" for record in records)

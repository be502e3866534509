"""The stages composed in one process, for scripts and notebooks."""

import importlib
from typing import TYPE_CHECKING, Any

from ..core.errors import GammalineError, InputError

if TYPE_CHECKING:
    from .live.client import subscribe, trigger
    from .offline.calibrate import calibrate
    from .offline.measure import measure
    from .offline.verify import verify

__all__ = [
    "GammalineError",
    "InputError",
    "calibrate",
    "measure",
    "subscribe",
    "trigger",
    "verify",
]

# Imported on first use: a program that only subscribes need not load the mathematics.
_MODULES = {
    "calibrate": "offline.calibrate",
    "verify": "offline.verify",
    "measure": "offline.measure",
    "subscribe": "live.client",
    "trigger": "live.client",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__

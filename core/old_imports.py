"""Imports of the modules and names that `moved` lists: they work, with a DeprecationWarning."""

import importlib
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from .moved import MODULES, NAMES

_ROOT = "gammaline."
_WITH_OLD_NAMES = {name.rpartition(".")[0] for name in NAMES}


def _warn(old: str, new: str) -> None:
    """Blame the line that used the old name: Python shows the warning only for a user's own."""
    level, frame = 3, sys._getframe(2)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("importlib"):
        # `warn` does not count the frames of the import machinery itself.
        level += "_bootstrap" not in frame.f_code.co_filename
        frame = frame.f_back
    warnings.warn(f"{_ROOT}{old} is now {_ROOT}{new}", DeprecationWarning, stacklevel=level)


def _old_name(module: str, name: str) -> Any:
    """A module's `__getattr__`."""
    if (new := NAMES.get(f"{module}.{name}")) is None:
        raise AttributeError(f"module {_ROOT + module!r} has no attribute {name!r}")
    _warn(f"{module}.{name}", new)
    holder, _, attribute = new.rpartition(".")
    return getattr(importlib.import_module(_ROOT + holder), attribute)


class _OldPathLoader(SourceFileLoader):
    """A loader that gives the module at its present path, so that both paths name one object."""

    def exec_module(self, module: ModuleType) -> None:
        old = self.name.removeprefix(_ROOT)
        _warn(old, MODULES[old])
        sys.modules[self.name] = importlib.import_module(_ROOT + MODULES[old])


class _OldNamesLoader(SourceFileLoader):
    """A loader that lets a module answer to its released names too."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_old_name, self.name.removeprefix(_ROOT))


class _Finder:
    """The import hook for moved modules and renamed names.

    Stands first in `sys.meta_path`, and leaves alone whatever the table does not list.
    """

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not fullname.startswith(_ROOT):
            return None
        if (name := fullname.removeprefix(_ROOT)) in MODULES:
            return ModuleSpec(fullname, _OldPathLoader(fullname, ""))
        spec = PathFinder.find_spec(fullname, path) if name in _WITH_OLD_NAMES else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _OldNamesLoader(fullname, spec.loader.path)
        return spec


sys.meta_path.insert(0, _Finder())

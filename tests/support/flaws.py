"""The independent model of a bench with real flaws. It lies beside the reference data."""

import importlib.util
import sys
from functools import cache

from . import missing, reference


@cache
def flaws():
    """The model as a module. Call this inside a test, which skips where the model is absent."""
    path = reference("../models/flaws.py")
    if not path.is_file():
        missing(f"{path} is not there")
    spec = importlib.util.spec_from_file_location("reference_flaws", path)
    # Its dataclass looks its own module up by name.
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module

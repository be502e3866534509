"""Every module and top-level name of the release can still be imported."""

import ast
import importlib
import subprocess
import sys

import pytest

from support import released_files


def public_names(source):
    for node in ast.parse(source).body:
        targets = getattr(node, "targets", [getattr(node, "target", node)])
        for target in targets:
            for each in getattr(target, "elts", [target]):
                name = getattr(each, "name", None) or getattr(each, "id", "_")
                if not name.startswith("_"):
                    yield name


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_name_of_the_release_is_importable():
    files = released_files("core", "acquire", "process", "solve", "sinks", "api", "cli")
    checked, lost = 0, []
    for path, source in files.items():
        if path.endswith(".py") and not path.endswith("__main__.py"):
            name = path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            module = importlib.import_module(f"gammaline.{name}")
            names = list(public_names(source))
            checked += len(names)
            lost += [f"{name}.{each}" for each in names if not hasattr(module, each)]
    assert checked > 700 and not lost


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("from gammaline.solve.block import solve_with as it", "solve.solver.solve_with"),
        ("from gammaline.solve.plan import Plan as it", "solve.plan.SolverPlan"),
        ("from gammaline.core.bus import Bus as it", "core.bus.connection.Bus"),
        ("from gammaline.core import wire; it = wire.encode", "core.bus.wire.encode"),
        (
            "from gammaline.core.tables.read import read_scans as it",
            "core.formats.tables.read_scans",
        ),
        ("from gammaline.api.calibrating import verify as it", "api.verify"),
    ],
)
def test_an_old_import_gives_the_same_object_and_warns_at_the_user_s_line(old, new):
    module, _, name = new.rpartition(".")
    program = f"{old}\nfrom gammaline.{module} import {name}\nassert it is {name}"
    done = subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.startswith("<string>:1: DeprecationWarning: gammaline.")

import ast
import importlib.util
import pkgutil
import subprocess
import sys

import pytest

from gammaline.core.moved import MODULES, NAMES
from support import ROOT

STAGES = ("acquire", "process", "solve", "sinks")
MAY_IMPORT = {"core": {"core"}, "api": {"core", "api", *STAGES}} | {s: {"core", s} for s in STAGES}

# Each group imports only from itself and from the groups before it.
LAYERS = {
    "core": [
        "moved old_imports errors units settings secrets arrays clock local_time logs files retry",
        "captures progress",
        "model",
        "formats band",
        "config",
        "bus",
        "delivery",
        "records client products reload formatting explain",
    ],
    "solve": [
        "maths kits",
        "correction",
        "estimators",
        "plan flagging line_estimate sweeps profile tracking solver probe_design",
        "verdicts calibration",
        "stage",
    ],
    "sinks": [
        "sink notices listening",
        "state spc files history",
        "console runner mqtt prometheus modbus opcua notify monitor report dashboard",
    ],
}


def modules_imported(path):
    """Each as the parts of its name below `gammaline`."""
    package = ".".join(("gammaline", *path.relative_to(ROOT).parent.parts))
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{base}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name.split(".")[1:] for name in names if name.startswith("gammaline."))


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_stage_imports_core_and_never_another_stage(package):
    paths = (ROOT / package).rglob("*.py")
    found = {path: {name[0] for name in modules_imported(path)} for path in paths}
    assert any("core" in names for names in found.values())
    assert {path: extra for path, n in found.items() if (extra := n - MAY_IMPORT[package])} == {}


@pytest.mark.parametrize("package", LAYERS)
def test_a_layer_imports_only_from_those_below_it(package):
    rank = {name: i for i, group in enumerate(LAYERS[package]) for name in group.split()}
    assert set(rank) == {module.name for module in pkgutil.iter_modules([ROOT / package])}
    upward = [
        f"{path.relative_to(ROOT)} imports {'.'.join(name)}"
        for path in (ROOT / package).rglob("*.py")
        if (own := path.relative_to(ROOT / package).parts[0].removesuffix(".py")) in rank
        for name in modules_imported(path)
        if name[0] == package and rank[name[1]] > rank[own]
    ]
    assert not upward


def test_the_project_itself_uses_no_old_path_or_name():
    old = MODULES.keys() | NAMES.keys()
    stale = [
        f"{path.relative_to(ROOT)} imports {'.'.join(name)}"
        for folder in (*MAY_IMPORT, "cli", "tests", "benchmarks", "examples")
        for path in (ROOT / folder).rglob("*.py")
        for name in modules_imported(path)
        if old & {".".join(name), ".".join(name[:-1])}
    ]
    assert not stale


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-P", "-m", "gammaline.cli", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported and "measure" in done.stdout
    assert not imported & {"scipy", "skrf", "matplotlib", "plotly", "aiohttp", "pandas", "openpyxl"}

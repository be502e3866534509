"""What can be checked of deploy/ without booting systemd or a container engine."""

import json
import re
import subprocess
import tomllib
from importlib.metadata import distributions

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from gammaline.cli.plant_check import checked_plant
from gammaline.core.bus import keys
from support import ROOT, program

DEPLOY = ROOT / "deploy"
UNITS = sorted(DEPLOY.glob("systemd/*.service"))
PLANTS = [*sorted(DEPLOY.glob("plants/*.toml")), DEPLOY / "container/plant.toml"]


def analyze(*arguments):
    return subprocess.run([program("systemd-analyze"), *arguments], capture_output=True, text=True)


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.name)
def test_a_unit_verifies_is_hardened_and_starts_a_real_command(unit):
    verified = analyze("verify", "--man=no", unit)
    assert verified.returncode == 0 and "gammaline" not in verified.stderr, verified.stderr
    report = analyze("security", "--offline=true", unit).stdout
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) <= 2.5
    command = re.search(r"^ExecStart=/usr/bin/env gammaline (\S+)", unit.read_text(), re.M)[1]
    for name in ["broker", "process", "solve", "monitor"] if command == "%i" else [command]:
        assert (ROOT / f"cli/commands/{name}.py").exists()


@pytest.mark.parametrize("path", PLANTS, ids=lambda path: path.name)
def test_an_example_plant_checks(path, tmp_path):
    for name in (keys.BROKER, "server", "cell1"):
        keys.create(tmp_path / "keys", name)
    (tmp_path / path.name).write_text(path.read_text().replace("/etc/gammaline/", ""))
    assert checked_plant(tmp_path / path.name).durable_sinks() == {"history"}


def test_the_container_files_agree_with_each_other():
    folder = DEPLOY / "container"
    service = yaml.safe_load((folder / "compose.yaml").read_text())["services"]["plant"]
    context = (folder / service["build"]["context"]).resolve()
    dockerfile = (context / service["build"]["dockerfile"]).read_text()
    source, target = re.search(r"^COPY (\S+\.toml) (\S+)", dockerfile, re.M).groups()
    assert context == ROOT.resolve()
    assert json.loads(re.search(r"^CMD (.*)", dockerfile, re.M)[1]) == ["run", target]

    plant = checked_plant(context / source)
    mounts = dict(volume.split(":")[:2] for volume in service["volumes"])
    assert mounts == {"./plant.toml": target, "state": str(plant.data_dir)}
    port = plant.sink("display")[1].listen.port
    assert service["ports"] == [f"127.0.0.1:{port}:{port}"]
    assert plant.sinks["display"]["token"]["env"] in service["environment"]


def test_the_container_pins_every_package_at_a_version_that_the_project_allows():
    path = "deploy/container/constraints.txt"
    dockerfile = (DEPLOY / "container/Dockerfile").read_text()
    assert f'--constraint /source/{path} "/source[all]"' in dockerfile
    lines = [line for line in (ROOT / path).read_text().splitlines() if not line.startswith("#")]
    assert all(re.fullmatch(r"[a-z0-9-]+==[\w.]+", line) for line in lines)
    pins = dict(line.split("==") for line in lines)

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    installed = {(canonicalize_name(d.name), d.version): d for d in distributions()}
    container = {"python_version": "3.11", "python_full_version": "3.11.9", "sys_platform": "linux"}

    def needs(name, extra):
        if name == "gammaline":
            return project["optional-dependencies"][extra] if extra else project["dependencies"]
        # What a package needs is known here only if the pinned version is the installed one.
        package = installed.get((name, pins[name]))
        return (package and package.requires) or ()

    waiting, seen = [("gammaline", ""), ("gammaline", "all")], set()
    while waiting:
        owner, extra = waiting.pop()
        seen.add((owner, extra))
        for need in map(Requirement, needs(owner, extra)):
            if need.marker and not need.marker.evaluate(container | {"extra": extra}):
                continue
            name = canonicalize_name(need.name)
            allowed = name == "gammaline" or (name in pins and pins[name] in need.specifier)
            assert allowed, f"{owner} needs {need}: run make constraints"
            waiting += {(name, each) for each in ("", *need.extras)} - seen
    assert {("numpy", ""), ("psycopg", "binary")} <= seen

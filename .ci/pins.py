"""Write a constraints file for pip: `pins.py lowest FILE` or `pins.py newest FILE`."""

import json
import re
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def requirements() -> list[str]:
    """The direct dependencies of gammaline[all]."""
    extras = PROJECT["optional-dependencies"]
    (everything,) = extras["all"]
    names = everything.removeprefix("gammaline[").removesuffix("]").split(",")
    return [*PROJECT["dependencies"], *(each for name in names for each in extras[name.strip()])]


def lowest() -> Iterator[tuple[str, str]]:
    """Each direct dependency at its lower bound."""
    for requirement in requirements():
        if not (bound := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)):
            sys.exit(f"pyproject.toml: {requirement} should begin with a lower bound, NAME>=X")
        yield bound[1], bound[2]


def newest() -> Iterator[tuple[str, str]]:
    """Every package that pip would install today, indirect dependencies included."""
    image = re.search(r"FROM python:([\d.]+)", (ROOT / "deploy/container/Dockerfile").read_text())
    if not (image and sys.version.startswith(f"{image[1]}.") and sys.platform == "linux"):
        sys.exit("the pins are for the container: make them on Linux, with its version of Python")
    options = ["--quiet", "--dry-run", "--ignore-installed", "--report", "-"]
    report = subprocess.check_output(
        [sys.executable, "-m", "pip", "install", *options, *requirements()]
    )
    for package in json.loads(report)["install"]:
        yield package["metadata"]["name"], package["metadata"]["version"]


if __name__ == "__main__":
    which, path = sys.argv[1:]
    found = {"lowest": lowest, "newest": newest}[which]()
    pins = {re.sub(r"[_.]", "-", name.lower()): version for name, version in found}
    lines = [f"{name}=={version}\n" for name, version in sorted(pins.items())]
    heading = f"# The {which} versions that pyproject.toml allowed, written by .ci/pins.py.\n"
    Path(path).write_text("".join([heading, *lines]))

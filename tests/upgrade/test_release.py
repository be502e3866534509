"""The suite runs the release and not today's code, and its comparison can fail."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from support import released_files
from support.release import assert_kept, released, released_python

LOAD_EVERYTHING = """if True:
    import sys
    from importlib.metadata import entry_points
    import gammaline.cli.main
    gammaline.cli.main.build([])
    for group in ("gammaline.sources", "gammaline.sinks"):
        for point in entry_points(group=group):
            if point.dist.name == "gammaline":
                point.load()
                print("point", point.value)
    for name, module in list(sys.modules.items()):
        if name.startswith("gammaline."):
            print("file", module.__file__)
"""


def test_the_release_runs_its_own_code_and_entry_points():
    command = [*released(), sys.executable, "-Pc", LOAD_EVERYTHING]
    lines = [
        line.split(" ", 1) for line in subprocess.check_output(command, text=True).splitlines()
    ]
    files = released_files()
    groups = tomllib.loads(files["pyproject.toml"].decode())["project"]["entry-points"]
    points = [value for group in groups.values() for value in group.values()]
    assert sorted(value for kind, value in lines if kind == "point") == sorted(points)
    (package,) = released_python().parents[1].glob("lib/*/site-packages/gammaline")
    loaded = [Path(value) for kind, value in lines if kind == "file"]
    assert len(loaded) > 100
    for path in loaded:
        assert path.read_bytes() == files[path.relative_to(package).as_posix()]


@pytest.mark.parametrize("new", [{}, {"a": None}, {"a": []}, {"a": [{"b": 2}]}, {"a": [{"c": 1}]}])
def test_a_key_may_be_added_but_nothing_lost_or_changed(new):
    old = {"a": [{"b": 1}]}
    assert_kept(old, {"a": [{"b": 1, "c": 2}], "d": 3})
    with pytest.raises(AssertionError):
        assert_kept(old, new)

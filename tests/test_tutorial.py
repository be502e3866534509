"""The tutorial's commands, as a reader would type them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT, free_port

TEXT = (ROOT / "docs/tutorial.md").read_text()


@pytest.mark.system
def test_each_command_ends_as_the_tutorial_says(plants):
    (described,) = re.findall(r"```toml\n(.*?)```", TEXT, re.S)
    plant = plants(described.replace(":8570", f":{free_port()}"))
    lines = "".join(re.findall(r"```sh\n(.*?)```", TEXT, re.S)).replace("\\\n", "").splitlines()
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    options = {"cwd": plant.folder, "env": environment, "capture_output": True, "text": True}
    for line in lines:
        if line == "gammaline run plant.toml &":
            plant.running()
            continue
        done = subprocess.run(line, shell=True, input="\n" * 10, timeout=120, **options)
        code = re.search(r"# exits (\d+)", line)
        assert done.returncode == (int(code[1]) if code else 0), (line, done.stdout, done.stderr)
    verdicts = [(part["serial"], part["verdict"]) for part in plant.stored("parts")]
    assert verdicts == [("SN-1", "invalid"), ("SN-1", "pass"), ("SN-5", "fail"), ("SN-3", "fail")]
    assert "at most 1.5" in (plant.folder / "SN-5.html").read_text()

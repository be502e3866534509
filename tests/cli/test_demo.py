import os
import signal
import socket
import subprocess

import pytest

from gammaline.cli.demo import display_address
from gammaline.core.config.network import Address
from support import GAMMALINE, free_port, gammaline, refusal, wait_for
from support.display import Site

LOADS = {"bench": (0.167, 109), "line1": (0.08, -40), "line3": (0.31, -55)}


@pytest.mark.system
def test_the_demo_measures_its_loads_and_one_line_drifts_into_an_alarm(tmp_path):
    site, out = Site(), tmp_path / "out"
    command = [
        *GAMMALINE,
        "demo",
        "--listen",
        f"127.0.0.1:{site.port}",
        "--keep",
        tmp_path / "kept",
    ]
    with out.open("w") as file:
        demo = subprocess.Popen(command, stdout=file, stderr=file)

    def drifted():
        alarms = site.get("/api/alarms").get("alarms", [])
        return ("line2", "drift") in [(alarm["instrument"], alarm["kind"]) for alarm in alarms]

    try:
        wait_for(lambda: site.url in out.read_text(), "the address", 120)
        wait_for(drifted, "the alarm", 120, interval=0.5)
        latest = site.get("/api/latest")
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0, out.read_text()
    finally:
        demo.kill()
    for name, (magnitude, phase_deg) in LOADS.items():
        assert latest[name]["magnitude"] == pytest.approx(magnitude, abs=0.006)
        assert latest[name]["phase_deg"] == pytest.approx(phase_deg, abs=5)
        assert latest[name]["calibration"] == ("none" if name == "bench" else "exact")
    assert latest["parts"]["part"]["serial"] in out.read_text()
    assert latest["antenna"]["return_loss_db"] > 6
    assert "Traceback" not in out.read_text()
    gammaline("check", tmp_path / "kept/plant.toml")


def test_a_short_demo_prints_results_and_leaves_nothing(tmp_path):
    arguments = ("--duration", 3, "--listen", f"127.0.0.1:{free_port()}")
    done = gammaline("demo", *arguments, cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)})
    assert "bench" in done.stdout and "PASS" in done.stdout
    assert list(tmp_path.iterdir()) == []


def test_a_usual_port_that_is_taken_gives_way_and_a_named_one_is_refused():
    usual = Address("127.0.0.1", free_port())
    assert display_address(usual) == usual
    with socket.create_server(usual):
        assert display_address(usual).port != usual.port
        assert "in use" in refusal("demo", "--listen", usual)


def test_a_folder_with_something_in_it_is_left_alone(tmp_path):
    (tmp_path / "plant.toml").write_text("mine")
    assert "not empty" in refusal("demo", "--keep", tmp_path)
    assert (tmp_path / "plant.toml").read_text() == "mine"

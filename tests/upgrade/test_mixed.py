"""Processes of the release and of today work together on one bus."""

import pytest

from support import gammaline, wait_for
from support.plants import HISTORY, simulated, sweeps_of
from support.release import TODAY, assert_kept, printed, released

pytestmark = pytest.mark.system

ROLES = ("acquire", "solve", "process", "monitor", "sink", "broker")
STANDARDS = ["--standard=short", "--standard=open", "--standard=load"]
MIXES = {
    "old acquire": {"acquire"},
    "old server": set(ROLES) - {"acquire"},
    "old solve": {"solve"},
    "old sinks": {"sink", "monitor"},
}


@pytest.mark.parametrize("mix", MIXES)
def test_results_parts_and_calibrations_pass_between_old_and_new(plants, mix):
    source = {"load": "0.1", "connector": "0.03@0", "parts": {"defect_every": 2, "defect": "0.5"}}
    plant = plants(simulated("line1", "limits = { vswr_max = 1.5 }", rate=50, **source), HISTORY)
    old = released()
    version = {role: old if role in MIXES[mix] else TODAY for role in ROLES}
    running = {
        role: plant.start(role, *["history"] * (role == "sink"), prefix=version[role])
        for role in ROLES
    }
    plant.wait_for_results(5)
    parts = []

    def measure(client, verdict):
        arguments = [plant.path, "line1", f"SN{len(parts)}", "--sweeps=4", "--json"]
        (part,) = printed("trigger", *arguments, code=10 * (verdict == "fail"), prefix=client)
        assert (part["verdict"], part["sweeps"]) == (verdict, 4)
        parts.append(part)
        return abs(complex(part["re"], part["im"]) - (0.1 if verdict == "pass" else 0.5))

    # The connector's error shows until a calibration takes it out.
    assert 0.01 < measure(old, "pass") < 0.05 and 0.01 < measure(TODAY, "fail") < 0.05
    for client, verdict in ((TODAY, "pass"), (old, "fail")):
        command = ["calibrate", "--plant", plant.path, *STANDARDS, "--sweeps=6"]
        report = gammaline(*command, input="\n" * 4, prefix=client).stdout
        assert measure(client, verdict) < 2e-3
        assert parts[-1]["calibration"] == "exact" and parts[-1]["setup"] in report

    other = TODAY if version["acquire"] else old
    rows = printed("status", plant.path, "--json", code=None, prefix=other)
    assert {"instrument", "process", "solve", "sink"} <= {row["kind"] for row in rows}
    wait_for(lambda: any(e.get("kind") == "limit" for e in plant.stored("events")), "the alarm")
    for process in running.values():
        plant.stop(process)

    stored = printed("export", plant.path, prefix=version["sink"])
    assert sweeps_of(stored) == list(range(len(stored))) and not plant.stored("gaps")
    assert {r["verdict"] for r in stored if "standard" in r["flags"]} == {"invalid"}
    keys = ("serial", "id", "run", "sweep", "sweeps", "re", "im", "cov", "verdict", "time")
    assert_kept([{key: part[key] for key in keys} for part in parts], plant.stored("parts"))
    for part in parts:
        sweeps = stored[part["sweep"] :][:4]
        assert {(r["serial"], r["verdict"]) for r in sweeps} == {(part["serial"], part["verdict"])}

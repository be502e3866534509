"""The raw signal around an alarm or a failed part, and alarms that latch."""

import numpy as np
import pytest

from gammaline import api
from gammaline.acquire.evidence.keeper import CaptureKeeper
from gammaline.acquire.sigmf.reader import Recording
from gammaline.core.bus.blocks import Block
from gammaline.core.bus.wire import Message
from gammaline.core.captures import capture_path, saved_captures
from gammaline.core.clock import NS
from gammaline.core.config.instrument import CaptureSettings
from gammaline.core.model.setup import Setup
from gammaline.sinks.monitor.alarms import AlarmList
from support import wait_for
from support.display import Site
from support.plants import HISTORY, simulated

KEYS = """
limits = { vswr_max = 1.5 }
mode = "parts"
part_sweeps = 3
capture = { before = "2 s", after = "1 s" }
monitoring = { latch = true, raise_after = 1, clear_after = 1 }
"""


@pytest.mark.system
def test_a_failed_part_is_captured_and_replays_to_the_same_results(plants, tmp_path):
    site, parts = Site(), {"defect": "0.3@0", "defect_every": 5, "by_serial": True}
    plant = plants(
        simulated("line1", KEYS, rate=20, load="0.1@0", parts=parts), HISTORY, site.section
    )
    running = plant.running()
    good, bad, after = (api.trigger(plant.path, "line1", f"SN-{n}") for n in (4, 5, 6))
    assert "capture" not in good and after["verdict"] == "pass"
    (alarm,) = wait_for(lambda: site.get("/api/alarms")["alarms"], "the alarm")
    assert (alarm["capture"], alarm["latched"]) == (bad["capture"], True)
    path = f"/api/capture?name={bad['capture']}"
    archive = wait_for(
        lambda: (got := site.request(path)).status == 200 and got.body, "the capture"
    )
    assert site.request("/api/capture?name=../../plant.toml").status == 400
    assert site.get("/api/alarms")["alarms"]
    site.request("/api/acknowledge", {"alarm": alarm["id"]})
    wait_for(lambda: not site.get("/api/alarms")["alarms"], "the latched alarm to clear")
    plant.stop(running)

    (tmp_path / "kept.sigmf").write_bytes(archive)
    replay = plants(
        f'[instruments.line1]\nsource = {{ type = "sigmf", path = "{tmp_path}/kept.sigmf" }}',
        HISTORY,
    )
    replay.run()
    keys = ("time", "serial", "verdict", "re", "im", "cov")
    again, first = ([[r[key] for key in keys] for r in each.stored()] for each in (replay, plant))
    start = [row[0] for row in first].index(again[0][0])
    for row, original in zip(again, first[start:], strict=False):
        assert row[:3] == original[:3]
        np.testing.assert_allclose(np.hstack(row[3:]), np.hstack(original[3:]), atol=1e-12)
    assert start + len(again) > bad["sweep"] + 10 and start < bad["sweep"]
    assert ("SN-5", "fail") in [
        (part["serial"], part["verdict"]) for part in replay.stored("parts")
    ]


def keeper_with(folder, sweeps, asked, **settings):
    """Ten sweeps a second by their own times, each asked for as soon as it has been sent."""
    wanted = CaptureSettings(**settings)
    keeper, setup = CaptureKeeper(folder, "a", "r1", lambda: wanted), Setup(positions_m=[0, 0.1])
    for n in range(sweeps):
        arrays = {"samples": np.ones((1, 2, 2, 64)), "frequency_hz": np.ones(1)}
        arrays["time_ns"] = np.array([(10**9 * 10 + n) * NS // 10])
        keeper.add(Block("raw", "a", "r1", n, 1, setup.id, arrays), setup, paced=False)
        if n in asked:
            keeper.request(Message("command", "a", {"run": "r1", "sweep": n}))
    keeper.close()
    return keeper


def test_a_capture_spans_its_time_and_the_oldest_make_way(tmp_path):
    keeper = keeper_with(tmp_path, 400, range(50, 350, 50), before=2.05, after=1.05, space=200_000)
    saved = saved_captures(tmp_path, "a")
    assert [each.sweep for each in saved] == [200, 250, 300] and not keeper.status()
    assert sum(each.size for each in saved) <= 200_000
    recording = Recording.open(capture_path(tmp_path, saved[0].name, ".sigmf-meta"))
    assert sum(len(segment.end_ns) for segment in recording.segments) == 31


@pytest.mark.parametrize(("setting", "cause"), [("memory", "cut short"), ("space", "not saved")])
def test_a_capture_that_does_not_fit_is_reported(tmp_path, setting, cause):
    assert cause in keeper_with(tmp_path, 100, [50], **{setting: 20_000}).status()["capture_fault"]


def test_a_latched_alarm_needs_both_an_acknowledgement_and_its_cause_gone():
    alarms, key = AlarmList(), ("a", "limit")

    def see(*problems):
        for problem in problems:
            alarms.observe(key, problem, good=not problem, raise_after=1, clear_after=1, latch=True)

    see("bad", None, None, "bad")
    alarms.acknowledge(alarms.open[key].id, None)
    assert key in alarms.open
    see(None)
    assert not alarms.open


def test_a_capture_that_a_kill_has_cost_is_reported_at_the_next_start(tmp_path, monkeypatch):
    def fault():
        return CaptureKeeper(tmp_path, "a", "r2", CaptureSettings).status().get("capture_fault")

    keeper_with(tmp_path, 55, [50])
    assert fault() is None
    monkeypatch.setattr(CaptureKeeper, "close", lambda _: None)
    keeper_with(tmp_path, 55, [50])
    assert "was killed" in fault() and fault() is None

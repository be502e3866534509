import csv
import gzip
import io
import itertools
import socket
import time
from http.client import IncompleteRead

import aiohttp
import numpy as np
import pytest

from gammaline.core.clock import NS
from gammaline.core.errors import GammalineError
from gammaline.core.model.alarms import Alarm
from gammaline.core.model.flags import Flag, Verdict
from gammaline.sinks.dashboard import backfill_range
from gammaline.sinks.history.queries import History
from support import refusal, wait_for
from support.display import Site, fed, opened, part, status, sweeps
from support.plants import HISTORY, simulated

SERIAL = "=1+1<b>"


@pytest.fixture
def site():
    return Site()


def store(plant, *blocks, events=()):
    with opened(plant, "history") as history:
        for block in blocks:
            history.write(block)
        for event in events:
            history.write_event(event)
        history.commit()


def peak(site, span="2min"):
    trend = site.get(f"/api/trend?instrument=line1&span={span}")
    return max(filter(None, trend["magnitude"]["max"]), default=None)


def test_latest_is_the_newest_result_and_never_a_stale_pass(plants, site):
    plant = plants(simulated(), simulated("idle"), site.section).load()
    with fed(plant, status()) as feed:
        assert site.get("/api/latest") == {}
        feed(part(plant, "A1"), block := sweeps(plant, [0.1, 0.2], first=1))
        (latest,) = site.get("/api/latest").values()
        assert latest.items() >= block.newest().items() and latest["verdict"] == "pass"
        assert (latest["part"]["serial"], latest["part"]["verdict"]) == ("A1", "pass")
        health = site.get("/healthz")
        assert (health["status"], health["stale"]) == ("degraded", ["idle"])
        assert not health["monitor"] and not health["history"]

        # Too old; and then an instrument that has restarted, and not yet delivered.
        for heartbeat in (status(stale_after_s=0.01), status(run="r2")):
            feed(heartbeat)
            latest = site.get("/api/latest")["line1"]
            for record in (latest, latest["part"]):
                assert (record["verdict"], record["flags"]) == ("invalid", ["stale"])
        feed(sweeps(plant, 0.1, run="r2"))
        latest = site.get("/api/latest")["line1"]
        assert (latest["verdict"], latest["part"]) == ("pass", None)


def test_results_that_keep_coming_but_lag_far_behind_the_instrument_are_stale(plants, site):
    plant = plants(simulated(), site.section).load()
    numbers = itertools.count()

    def verdict(number):
        feed(sweeps(plant, 0.1, first=number))
        latest = site.get("/api/latest")["line1"]
        return latest["age_s"] < 0.5 and latest["verdict"]

    with fed(plant, status(stale_after_s=0.5, sweeps=10**6)) as feed:
        wait_for(lambda: verdict(next(numbers)) == "invalid", "the lag to show")
        wait_for(lambda: verdict(10**6 + next(numbers)) == "pass", "it to be caught up")


def test_the_trend_parts_and_events_come_back_from_the_history(plants, site):
    plant = plants(simulated(), HISTORY, site.section).load()
    now_ns = time.time_ns()
    gamma, flags = np.full(5000, 0.1), np.zeros(5000)
    gamma[[17, 18]], flags[18] = (0.6, 1.0), Flag.STANDARD
    event = Alarm("a", "line1", "limit", "fails", "").event("raised", now_ns)
    store(
        plant,
        sweeps(plant, gamma, time_ns=now_ns - 1800 * NS + np.arange(5000), flags=flags),
        part(plant, "A1", 0.25, first=5000),
        events=[event | {"run": "m", "number": 0}],
    )
    with fed(plant, status()):
        wait_for(lambda: peak(site, "15min") == 0.25, "the recent past")
        wait_for(lambda: peak(site, "1h") == 0.6, "the excursion, without the standard")
        latest = site.get("/api/latest")["line1"]
        assert (latest["sweep"], latest["verdict"]) == (5000, "invalid")
        assert (latest["part"]["serial"], latest["part"]["verdict"]) == ("A1", "invalid")
        assert [event["id"] for event in site.get("/api/alarms")["events"]] == ["a"]


def test_an_excursion_that_the_display_missed_comes_from_the_history(plants, site):
    plant = plants(simulated(), HISTORY, site.section).load()
    store(plant)
    with fed(plant, status()) as feed:
        blocks = [sweeps(plant, gamma, first=n) for n, gamma in enumerate([0.1, 0.7, 0.1])]
        feed(blocks[0], blocks[2])
        assert peak(site, "1h") == 0.1
        wait_for(lambda: not site.get("/api/trend?instrument=line1")["loading"], "a first look")
        store(plant, *blocks)
        wait_for(lambda: peak(site, "1h") == 0.7, "the hole to be mended")


def test_a_part_is_not_shown_in_place_of_a_later_one_that_the_display_missed(plants, site):
    plant = plants(simulated(instrument='mode = "parts"'), HISTORY, site.section).load()
    store(plant)

    def shown():
        return (site.get("/api/latest")["line1"]["part"] or {}).get("serial")

    with fed(plant, status()) as feed:
        blocks = [part(plant, "A1"), part(plant, "A2", first=1), sweeps(plant, 0.1, first=2)]
        feed(blocks[0])
        assert shown() == "A1"
        feed(blocks[2])
        assert shown() is None
        store(plant, *blocks)
        assert wait_for(shown, "the hole to be mended") == "A2"


def test_reading_back_stops_at_its_budget_and_says_so(plants, site, monkeypatch):
    monkeypatch.setattr(backfill_range, "RECALLED_ROWS", 1000)
    plant = plants(simulated(), HISTORY, site.section).load()
    times = time.time_ns() - 100_000_000 * np.arange(5000, 0, -1)
    store(plant, sweeps(plant, np.r_[0.9, np.full(4999, 0.1)], time_ns=times))
    with fed(plant):
        path = "/api/trend?instrument=line1&span=1h"
        wait_for(lambda: not site.get(path)["loading"], "the history to be read")
        assert site.get(path)["known_since"] and peak(site, "1h") == 0.1


def test_history_comes_in_pages_that_skip_nothing_and_as_csv_that_runs_nothing(plants, site):
    plant = plants(simulated(), HISTORY, site.section).load()
    times = time.time_ns() - 60 * NS + 1000 * (np.arange(1200) // 7)
    store(plant, sweeps(plant, np.full(1200, 0.1), time_ns=times), part(plant, SERIAL, first=1200))
    with fed(plant):
        found, since = [], "1h"
        while since:
            page = site.get(f"/api/history?instrument=line1&limit=100&since={since}")
            assert len(page["records"]) < 107
            found, since = found + page["records"], page["next"]
        assert [record["sweep"] for record in found] == list(range(1201))

        answer = site.request("/api/history?instrument=line1&format=csv")
        assert answer.headers["Transfer-Encoding"] == "chunked"
        assert "line1-results.csv" in answer.headers["Content-Disposition"]
        rows = list(csv.DictReader(io.StringIO(answer.body.decode())))
        assert (len(rows), rows[-1]["serial"]) == (1201, f"'{SERIAL}")
        (record,) = site.get("/api/history?what=parts&serial=%3D1%2B1%3Cb%3E")["records"]
        assert record["serial"] == SERIAL
        assert site.request("/api/history?instrument=line7").status == 404


def test_a_download_that_the_history_cuts_short_does_not_look_complete(plants, site, monkeypatch):
    def failing(history, selection, records=History.records):
        yield from records(history, selection)
        raise GammalineError("the disk has gone")

    monkeypatch.setattr(History, "records", failing)
    plant = plants(simulated(), HISTORY, site.section).load()
    store(plant, sweeps(plant, np.full(1200, 0.1)))
    with fed(plant), pytest.raises((IncompleteRead, ConnectionError)):
        site.request("/api/history?format=csv")


def test_bad_requests_get_one_line(plants, site):
    named = {"instrument": "line1"}
    cases = [
        ("/api/trend", None, 400, "instrument: is required"),
        ("/api/trend?instrument=lime1", None, 404, "did you mean 'line1'?"),
        ("/api/trend?instrument=line1&span=2mn", None, 400, "did you mean '2min'?"),
        ("/api/history?sinse=1h", None, 400, "did you mean 'since'?"),
        ("/api/history?since=soon", None, 400, "is not a time"),
        ("/api/history?since=1h&since=2h", None, 400, "given twice"),
        ("/api/history?until=2h", None, 400, "lies before since"),
        ("/api/history?what=parts&serial=", None, 400, "a serial number is 1 to"),
        ("/api/history", None, 404, "keeps no history"),
        ("/api/chart?instrument=line1", None, 503, "the monitor is not running"),
        ("/api/acknowledge", {"alarm": "a"}, 503, "the monitor is not running"),
        ("/api/acknowledge", {"alarm": "\ud800"}, 400, "alarm: should be printable"),
        ("/api/trigger", None, 405, "not allowed"),
        ("/api/trigger", b"[" * 10_000, 400, "a JSON object"),
        ("/api/trigger", b" " * 20_000, 413, "too large"),
        ("/api/trigger", named, 400, "serial: is required"),
        ("/api/trigger", named | {"serial": "a\nb"}, 400, "printable"),
        ("/api/trigger", named | {"serial": "a", "sweeps": 0}, 400, "sweeps"),
        ("/api/trigger", named | {"serial": "a", "timeout_s": 0.1}, 409, "no broker answers"),
        ("/page/..%2Fsink.py", None, 404, "not found"),
    ]
    with fed(plants(simulated(), site.section).load()):
        for path, content, code, words in cases:
            answer = site.request(path, content)
            assert answer.status == code and words in answer.json["error"], (path, answer.json)


def test_plotly_is_compressed_and_cached_under_a_strict_policy(plants, site):
    with fed(plants(site.section).load()):
        first = site.request("/page/plotly.min.js", Accept_Encoding="gzip")
        assert b"plotly.js v" in gzip.decompress(first.body)[:100]
        again = site.request("/page/plotly.min.js", If_None_Match=first.headers["ETag"])
        assert (again.status, again.body) == (304, b"")
        policy = site.request("/").headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy


async def test_a_slow_viewer_gets_the_newest_frame_and_holds_up_nobody(plants, site):
    plant = plants(simulated(), site.section).load()

    async def shown(viewer):
        await viewer.send_str("next")
        return (await viewer.receive_json())["tiles"][0]["result"]["magnitude"]

    with fed(plant, status()) as feed:
        async with aiohttp.ClientSession() as session:
            slow, quick = [await session.ws_connect(f"{site.url}page/live") for _ in range(2)]
            for number, magnitude in enumerate([0.1, 0.2, 0.3]):
                feed(sweeps(plant, magnitude, first=number))
                while await shown(quick) != magnitude:
                    pass
            assert await shown(slow) == 0.3


async def test_a_tile_shows_the_worst_step_and_not_the_newest(plants, site):
    band = simulated().replace('"1.5 GHz"', '["1.4 GHz", "1.5 GHz", "1.6 GHz"]')
    plant = plants(band, site.section).load()
    verdicts = [Verdict.PASS, Verdict.FAIL, Verdict.PASS]
    with fed(plant, status()) as feed:
        feed(sweeps(plant, [0.5, 0.3, 0.1], verdict=verdicts))
        async with aiohttp.ClientSession() as session:
            viewer = await session.ws_connect(f"{site.url}page/live")
            await viewer.send_str("next")
            result = (await viewer.receive_json())["tiles"][0]["result"]
    assert (result["verdict"], result["frequency_hz"]) == ("fail", 1.5e9)


def test_a_port_in_use_is_one_line(plants, site):
    plant = plants(site.section)
    with socket.create_server(("127.0.0.1", site.port)):
        line = refusal("sink", plant.path, "display")
    assert "sinks.display.listen" in line and f"{site.port}: Address already in use" in line

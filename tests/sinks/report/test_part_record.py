import json
import re

import pytest

from gammaline.core.model.limits import Limits
from gammaline.sinks.history.queries import Selection
from gammaline.sinks.report.part_record import find_parts
from support import ROOT, gammaline, refusal
from support.display import Site, fed
from support.plants import HISTORY
from support.production import Station, filled

MARKUP = "<b>50%_!"
CALIBRATION = json.loads((ROOT / "tests/fixtures/calibration/version1-probes.json").read_text())


@pytest.fixture
def shift(plants):
    site, station = Site(), Station(calibration=CALIBRATION)
    station.measure("SN-1042", 0.25, attempt=1, lot="L7", operator="Kim")
    station.measure(MARKUP, 0.1, attempt=1)
    station.change(limits=Limits(return_loss_min_db=10), calibration=None)
    station.measure("SN-1042", 0.25, attempt=2)
    station.measure("sn-2104", 0.1, attempt=1)
    plant = plants(HISTORY, site.section)
    with filled(plant, station.blocks) as history:
        yield plant, site, history


def test_any_piece_finds_a_part_and_is_never_a_pattern(shift):
    def found(piece, most=10):
        parts, more = find_parts(shift[2], Selection(), piece, most)
        return [part["serial"] for part in parts], more

    assert found("104") == (["sn-2104", "SN-1042", "SN-1042"], False)
    assert found("Sn-", 2) == (["sn-2104", "SN-1042"], True)
    assert [found(piece)[0] for piece in "%_!"] == [[MARKUP]] * 3
    assert found("S_-") == found("' OR ''='") == ([], False)


def test_the_command_and_the_api_give_the_same_part_with_the_limits_of_its_day(shift, tmp_path):
    plant, site, _ = shift
    file = tmp_path / "record.html"
    printed = gammaline("part", plant.path, "SN-1042", "--attempt", 1, "-o", file).stdout
    listed = gammaline("part", plant.path, "104", "--find", "--json").stdout.splitlines()
    assert "takes no" in refusal("part", plant.path, "104", "--find", "-o", file)
    with fed(plant.load()):
        assert site.get("/api/parts?find=104") == {
            "parts": list(map(json.loads, listed)),
            "more": False,
        }
        first, second = site.get("/api/part?serial=SN-1042")["measurements"]
        served = site.request("/api/part?serial=SN-1042&attempt=1&format=html").body.decode()
        marked = site.request("/api/part?serial=%3Cb%3E50%25_!&format=html").body.decode()
        for path, status in (
            ("part?serial=SN-1", 404),
            ("part?serial=SN-1042&attempt=3", 404),
            ("parts?instrument=line9", 404),
            ("parts?find=%00", 400),
            ("parts?limit=1001", 400),
        ):
            assert site.request(f"/api/{path}").status == status, path
        assert site.request("/api/parts", Host="elsewhere.example").status == 403

    (reason,), (advice,) = first["reasons"], first["advice"]
    assert re.fullmatch(
        r"VSWR is 1\.66\d+ ± [\d.]+ at 1\.5 GHz, and must be at most 1\.5\.", reason
    )
    assert (second["verdict"], second["reasons"]) == ("pass", [])
    assert reason in printed and advice in printed
    assert served.split("<footer>")[0] == file.read_text().split("<footer>")[0]
    for words in (reason, "at most 1.5", "not met", "L7", "Kim", CALIBRATION["level"], "not the"):
        assert words in served
    assert "10 dB" not in served
    assert "&lt;b&gt;50%_!" in marked and MARKUP not in marked

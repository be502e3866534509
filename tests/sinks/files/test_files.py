"""The sinks that write files: CSV and JSON Lines."""

import csv
import json
import shutil
import time
from contextlib import suppress
from types import SimpleNamespace

import pytest

from gammaline.core.errors import GammalineError, InputError
from gammaline.core.records import Gap
from gammaline.sinks.files import columns
from gammaline.sinks.files import csv as csv_files
from support import ROOT
from support.sinks import alarm, as_part, opened, results

CSV = '[sinks.out]\ntype = "csv"\n'
JSONL = '[sinks.out]\ntype = "jsonl"\n'
FIXTURES = ROOT / "tests/fixtures/files"


def files(plant, kind="results"):
    return sorted((plant.folder / "data/out").glob(f"{kind}-*.csv"))


def rows(*paths):
    texts = (path.read_text("utf-8-sig") for path in paths)
    return [row for text in texts for row in csv.DictReader(text.splitlines(), strict=True)]


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def sweeps(records):
    return [int(record["sweep"]) for record in records]


def write(plant, *blocks):
    sink = opened(plant, "out")
    for block in blocks:
        sink.write(block)
        sink.commit()
    sink.close()


def test_files_rotate_by_size_and_only_the_newest_are_kept(plants):
    plant = plants(CSV + 'max_size = "10 kB"\nkeep = 3')
    write(plant, results(0, 20))
    (plant.folder / "data/out/notes.csv").write_text("mine")
    write(plant, *(results(first, 20) for first in range(20, 400, 20)))
    kept = sweeps(rows(*files(plant)))
    assert len(files(plant)) == 3 and kept == list(range(kept[0], 400))
    assert all(10_000 <= path.stat().st_size < 16_000 for path in files(plant)[:2])
    assert (plant.folder / "data/out/notes.csv").exists()


def test_files_rotate_on_the_hour_and_when_one_is_taken_away(plants, monkeypatch):
    clock = SimpleNamespace(strftime=time.strftime, gmtime=time.gmtime, monotonic=time.monotonic)
    monkeypatch.setattr(csv_files, "time", clock)
    plant = plants(CSV + 'rotate = "1 h"')
    for sweep, now_s in enumerate([3601, 7199, 7200, 10]):
        clock.time = lambda now_s=now_s: now_s
        write(plant, results(sweep, 1))
    assert {path.name: sweeps(rows(path)) for path in files(plant)} == {
        "results-000001-19700101T010001Z.csv": [0, 1],
        "results-000002-19700101T020000Z.csv": [2],
        "results-000003-19700101T000010Z.csv": [3],
    }
    sink = opened(plant, "out")
    with pytest.raises(InputError, match="already running"):
        opened(plant, "out")
    files(plant)[-1].rename(plant.folder / "taken.csv")
    sink.write(results(4, 1))
    sink.close()
    assert sweeps(rows(*files(plant))) == [0, 1, 2, 4]


def test_json_lines_go_to_a_new_file_once_the_old_one_is_renamed(plants):
    plant = plants(JSONL)
    path, sink = plant.folder / "data/out.jsonl", opened(plant, "out")
    sink.write(results(0, 2))
    old = path.rename(path.with_suffix(".1"))
    sink.commit()
    sink.write(results(2, 2))
    sink.close()
    assert (sweeps(lines(old)), sweeps(lines(path))) == ([0, 1], [2, 3])


@pytest.mark.parametrize("section", [CSV, JSONL], ids=["csv", "jsonl"])
def test_after_a_crash_in_mid_line_nothing_is_doubled_or_lost(plants, section):
    plant, part = plants(section), as_part(results(5, 3), "A")
    sink = opened(plant, "out")
    sink.write(results(0, 2, "line2", "r2"))
    sink.write(results(0, 5))
    sink.write_event(alarm(0))
    sink.write(part)
    sink.close()
    path = files(plant)[0] if section == CSV else plant.folder / "data/out.jsonl"
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-2])[:-20])

    sink = opened(plant, "out")
    assert sink.holds() == {("line2", "r2"): 2, ("line1", "r1"): 5}
    sink.write_event(alarm(0))
    sink.write(part)
    sink.write_gap(Gap("line1", "r1", 8, 2, 0))
    sink.commit()
    sink.close()
    assert sweeps(rows(path) if section == CSV else lines(path)) == [0, 1, *range(8)]
    if section == CSV:
        assert [len(rows(*files(plant, kind))) for kind in ("events", "parts", "gaps")] == [1, 1, 1]
    else:
        notes = lines(path.with_suffix(".events.jsonl"))
        assert [note["type"] for note in notes] == ["alarm", "part", "gap"]


def test_files_of_version_1_are_continued_and_others_left_alone(plants):
    plant = plants(CSV)
    write(plant, results(0, 1))
    shutil.copy(FIXTURES / "version1.csv", files(plant)[0])
    sink = opened(plant, "out")
    assert sink.holds() == {("line1", "r1"): 3}
    sink.close()
    assert float(rows(*files(plant))[2]["im"]) == 2e-6
    files(plant)[0].write_text("instrument,run,sweep,other\nline1,r1,2,x\n")
    write(plant, results(3, 1))
    assert [sweeps(rows(path)) for path in files(plant)] == [[2], [3]]

    plant = plants(JSONL + 'path = "version1.jsonl"')
    path = plant.folder / "version1.jsonl"
    path.write_text("notes with no line break")
    with pytest.raises(InputError, match="is not JSON Lines"):
        opened(plant, "out")
    assert path.read_text() == "notes with no line break"
    shutil.copytree(FIXTURES, plant.folder, dirs_exist_ok=True)
    sink = opened(plant, "out")
    assert sink.holds() == {("line1", "r1"): 3}
    sink.close()
    assert lines(path)[0].keys() <= results(0, 1).newest().keys()


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("SN-1+2", "SN-1+2"),
        ("=1+1", "'=1+1"),
        ("\t@SUM(A1)", "' @SUM(A1)"),
        ("-1", "'-1"),
        ("＝1", "'＝1"),
        ('a;"+1', "a;'\"+1"),
        ("a,b\r\n=1", "a,b  =1"),
    ],
)
def test_text_stays_text_in_a_spreadsheet(text, cell):
    _, line = columns.csv_lines([{"serial": text, "re": -0.5}], ["serial", "re"])
    assert list(csv.reader(line.splitlines())) == [[cell, "-0.5"]]


@pytest.mark.parametrize("section", [CSV, JSONL], ids=["csv", "jsonl"])
def test_nothing_is_committed_to_a_file_that_was_deleted(plants, section):
    plant = plants(section)
    sink = opened(plant, "out")
    sink.write(results(0, 2))
    shutil.rmtree(plant.folder / "data")
    with pytest.raises(GammalineError, match="deleted or replaced"):
        sink.commit()
    with suppress(GammalineError):
        sink.close()
    sink = opened(plant, "out")
    assert not sink.holds()
    sink.write(results(0, 2))
    sink.commit()
    sink.close()
    found = rows(*files(plant)) if section == CSV else lines(plant.folder / "data/out.jsonl")
    assert sweeps(found) == [0, 1] and "deleted or replaced" in sink.warning


@pytest.mark.parametrize("section", [CSV, JSONL], ids=["csv", "jsonl"])
@pytest.mark.parametrize(("cut", "kept"), [(10**6, []), (9, [0, 1])])
@pytest.mark.parametrize("idle", [False, True])
def test_a_file_that_is_cut_short_in_place_gives_a_warning(plants, section, cut, kept, idle):
    plant = plants(section)
    sink = opened(plant, "out")
    sink.write(results(0, 3))
    sink.commit()
    (path,) = files(plant) if section == CSV else [plant.folder / "data/out.jsonl"]
    path.write_bytes(path.read_bytes()[:-cut])
    with pytest.raises(GammalineError, match="overwritten or cut short"):
        sink.commit() if idle else sink.write(results(3, 2))
    with suppress(GammalineError):
        sink.close()
    sink = opened(plant, "out")
    sink.write(results(3, 2))
    sink.commit()
    sink.close()
    assert sweeps(rows(path) if section == CSV else lines(path)) == [*kept, 3, 4]
    assert "overwritten or cut short" in sink.warning


@pytest.mark.parametrize("section", [CSV, JSONL], ids=["csv", "jsonl"])
def test_a_part_that_comes_again_with_other_values_is_there_once(plants, section):
    plant, part = plants(section), as_part(results(0, 1), "A\0\ud800")
    write(plant, part)
    part.meta["part"]["result"] |= {"re": 0.25, "later": b"bytes"}
    write(plant, part, as_part(results(1, 1), "B"))
    path = plant.folder / "data/out.events.jsonl"
    assert sweeps(rows(*files(plant, "parts")) if section == CSV else lines(path)) == [0, 1]


def test_files_that_the_clock_has_cut_short_push_out_no_others(plants, monkeypatch):
    clock = SimpleNamespace(strftime=time.strftime, gmtime=time.gmtime, monotonic=time.monotonic)
    monkeypatch.setattr(csv_files, "time", clock)
    plant, kept = plants(CSV + 'rotate = "1 h"\nkeep = 2'), []
    for sweep, now_s in enumerate([1e9, 10, 1e9, 2e9, 2e9 + 3600]):
        clock.time = lambda now_s=now_s: now_s
        write(plant, results(sweep, 1))
        kept.append(sweeps(rows(*files(plant))))
    assert kept[-2:] == [[0, 1, 2, 3], [3, 4]]

import gzip
import shutil
import sqlite3
import time
from contextlib import closing

import pytest

from gammaline.acquire.instrument import prepare as prepared
from gammaline.cli.backup import back_up, restore
from gammaline.cli.backup_files import check_restored
from gammaline.cli.plant_check import checked_plant
from gammaline.core.config.plant import Plant
from gammaline.core.delivery.outbox import Outbox
from gammaline.core.errors import InputError
from gammaline.sinks.history.queries import Selection
from gammaline.sinks.history.sink import open_history
from gammaline.sinks.runner.stage import prepare
from support import ROOT, gammaline
from support.delivery import Recorder
from support.plants import HISTORY, PlantUnderTest, simulated
from support.servers import PASSWORD, password_file
from support.sinks import results


def test_a_backup_holds_the_named_files_and_no_secret(plants, tmp_path):
    (tmp_path / "cal.json").write_text("{}")
    shared = '[sinks.shared]\ntype = "postgres"\nurl = "postgresql://cell@127.0.0.1/works"\n'
    plant = plants(simulated(instrument=f'calibration = "{tmp_path}/cal.json"'), shared)
    (monitor := plant.folder / "data/monitor").mkdir(parents=True)
    (monitor / "alarms.json").write_text("state")
    plant.path.write_text(plant.path.read_text().replace(shared, shared + password_file(monitor)))
    notes = " ".join(back_up(plant.load(), archive := tmp_path / "plant.tar.gz"))
    assert "pg_dump" in notes and "password is a secret" in notes
    assert PASSWORD.encode() not in gzip.decompress(archive.read_bytes())
    path, notes = restore(archive, tmp_path / "new")
    assert path.read_text() == plant.path.read_text()
    assert (tmp_path / "new/data/monitor/alarms.json").read_text() == "state"
    assert notes[1].endswith(f" to {tmp_path}/cal.json")
    with pytest.raises(InputError, match="not empty"):
        restore(archive, tmp_path / "new")
    with pytest.raises(InputError, match="would destroy"):
        back_up(plant.load(), plant.path)
    archive.write_bytes(archive.read_bytes()[:-4])
    with pytest.raises(InputError, match="not a whole backup"):
        restore(archive, tmp_path / "cut")
    assert not (tmp_path / "cut").exists()


NOTE = ".plant.toml.line1.calibrated"
STATE = ["calibrations/line1.json", "changes/line1.json", "plug-in/.hidden", "linked/kept"]


def with_state(folder, data_dir, note_in="."):
    """A plant whose data folder holds state of several kinds."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "plant.toml").write_text(f'data_dir = "{data_dir}"\n{simulated()}\n{HISTORY}')
    plant = Plant.load(folder / "plant.toml")
    plant.data_dir.mkdir(parents=True, exist_ok=True)
    (elsewhere := folder.with_name("elsewhere")).mkdir()
    (elsewhere / "loop").symlink_to(elsewhere)
    (plant.data_dir / "linked").symlink_to(elsewhere)
    for name in STATE:
        (plant.data_dir / name).parent.mkdir(exist_ok=True)
        (plant.data_dir / name).write_text(name)
    (folder / note_in / NOTE).write_text("{}")
    (folder / ".env").write_text("the user's own")
    with closing(prepare(plant, "history")[1]()) as sink:
        sink.open()
        sink.write(results(0, 3))
        sink.commit()
    return plant


@pytest.mark.parametrize("data_dir", ["data", "link", "../disk", "../../disk", "../site/data", "."])
def test_a_restored_plant_finds_all_its_state(tmp_path, data_dir):
    (site := tmp_path / "old/works/site").mkdir(parents=True)
    (tmp_path / "old/mounted").mkdir()
    (site / "link").symlink_to(tmp_path / "old/mounted")
    plant = with_state(site, data_dir)
    with closing(sqlite3.connect(plant.data_dir / "plug-in/own.db")) as own:
        own.executescript("PRAGMA journal_mode = WAL; CREATE TABLE t AS SELECT 7")
        back_up(plant, tmp_path / "plant.tar.gz")
    shutil.rmtree(tmp_path / "old")
    path, notes = restore(tmp_path / "plant.tar.gz", tmp_path / "new")
    again = Plant.load(path)
    assert again.data_dir.resolve().is_relative_to(tmp_path / "new") and len(notes) == 1
    assert [(again.data_dir / name).read_text() for name in STATE] == STATE
    assert path.with_name(NOTE).exists() and not path.with_name(".env").exists()
    assert not list(again.data_dir.rglob("*-wal"))
    with closing(sqlite3.connect(again.data_dir / "plug-in/own.db")) as own:
        assert own.execute("SELECT * FROM t").fetchall() == [(7,)]
    with closing(open_history(again)) as history:
        assert len(list(history.records(Selection()))) == 3
        (event,) = history.events(Selection())
        assert (event["type"], event["instrument"]) == ("restore", "line1")


@pytest.mark.parametrize("note_in", [".", "data/calibrations"])
def test_a_data_folder_with_an_absolute_path_is_in_its_place_or_missed(tmp_path, note_in):
    site = tmp_path / "site"
    back_up(with_state(site, site / "data", note_in), archive := tmp_path / "plant.tar.gz")
    shutil.rmtree(site)
    path, notes = restore(archive, tmp_path / "new")
    assert any(note.endswith(f" to {site}/data/calibrations/line1.json") for note in notes)
    assert "lost its calibration" in prepared(Plant.load(path), "line1", lambda _: None)[1].loss
    with pytest.raises(InputError, match="restored files are still in"):
        checked_plant(path)
    assert len(restore(archive, site)[1]) == 1
    check_restored(Plant.load(site / "plant.toml"))
    assert [(site / "data" / name).read_text() for name in STATE] == STATE


@pytest.mark.parametrize("slow_s", [0, 6 * 3600, 10**9])
def test_a_run_after_a_restore_sorts_after_those_that_the_backup_missed(plants, tmp_path, slow_s):
    def run(path, wall_s):
        outbox = Outbox(Recorder(), Plant.load(path), "line1", 10**6, "", wall_clock=lambda: wall_s)
        outbox.close()
        return outbox.run

    plant, now_s = plants(HISTORY), time.time()
    run(plant.path, now_s - 10**6)
    back_up(plant.load(), tmp_path / "plant.tar.gz")
    missed = run(plant.path, now_s + 3600)
    path, _ = restore(tmp_path / "plant.tar.gz", tmp_path / "new")
    assert run(path, now_s - slow_s) > missed


def test_a_backup_of_version_1_is_restored(tmp_path):
    path, _ = restore(ROOT / "tests/fixtures/backup/version1.tar.gz", tmp_path / "new")
    with closing(open_history(checked_plant(path))) as history:
        assert [record["sweep"] for record in history.records(Selection())] == [0, 1, 2]
        assert [event["type"] for event in history.events(Selection())] == ["restore"]
    assert (tmp_path / "new/data/monitor/roster.json").exists()


@pytest.mark.system
def test_a_running_plant_is_backed_up_and_goes_on_from_the_restore(plants, tmp_path):
    plant = plants(simulated(rate=200), HISTORY)
    running = plant.running()
    before = plant.wait_for_results(50)
    gammaline("backup", plant.path, "-o", tmp_path / "plant.tar.gz")
    plant.stop(running)
    gammaline("restore", tmp_path / "plant.tar.gz", tmp_path / "new")
    again = PlantUnderTest(tmp_path / "new", simulated(count=20), HISTORY, bus=plant.bus)
    try:
        again.run()
    finally:
        again.close()
    old = [record for record in again.stored() if record["run"] == before[0]["run"]]
    assert len(old) >= len(before) and old == plant.stored()[: len(old)]
    assert len(again.stored()) == len(old) + 20 and not again.stored("gaps")
    assert "restore" in [event["type"] for event in again.stored("events")]

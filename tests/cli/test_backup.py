import gzip
from contextlib import closing

import pytest

from gammaline.cli.backup import back_up, restore
from gammaline.cli.plant_check import checked_plant
from gammaline.core.errors import InputError
from gammaline.sinks.history.queries import Selection
from gammaline.sinks.history.sink import open_history
from support import ROOT, gammaline
from support.plants import HISTORY, PlantUnderTest, simulated
from support.servers import PASSWORD, password_file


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

"""The journal of an instrument that was renamed or removed."""

from contextlib import closing

import pytest

from gammaline.core.config.plant import Plant
from gammaline.core.delivery.retired import RetiredJournal, retired_instruments
from gammaline.core.errors import InputError
from support.delivery import Receiver, Recorder, deliver
from support.plants import HISTORY, simulated


def leave_backlog(sender, sweeps=5, **options):
    run = sender.start(simulated(), HISTORY, **options).run
    sender.send(sweeps)
    sender.close()
    return run


def written(path, *sections):
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(sections))
    return Plant.load(path)


def test_every_run_reaches_the_sinks_as_results_or_gaps_with_no_status(sender):
    runs = {leave_backlog(sender, count, max_bytes=20_000): count for count in (5, 30, 3)}
    plant, bus, history = written(sender.plant.path, HISTORY), Recorder(), Receiver()
    assert retired_instruments(plant) == ["line1"]
    with closing(RetiredJournal(bus, plant, "line1", lambda: sender.now_s)) as journal:
        with pytest.raises(InputError, match="already running"):
            RetiredJournal(bus, plant, "line1")
        for _ in range(3):
            sender.now_s += 1
            journal.prompt()
            assert all(each.kind == "setup" or each.header["replay"] for each in bus.sent)
            deliver(bus, journal, [history])
        assert journal.empty
    assert history.got and history.gaps
    assert sorted(history.got + history.gaps) == [(r, n) for r in runs for n in range(runs[r])]
    assert retired_instruments(plant) == []


def test_a_journal_stays_with_its_own_plant_file_while_that_uses_the_data_folder(sender):
    leave_backlog(sender)
    data = f'data_dir = "{sender.plant.folder}/data"'
    other = written(sender.plant.folder / "elsewhere/other.toml", data, simulated("line2"))
    assert retired_instruments(other) == []
    assert retired_instruments(written(sender.plant.path, HISTORY)) == ["line1"]
    assert retired_instruments(other) == []
    sender.plant.path.unlink()
    assert retired_instruments(other) == ["line1"]


def test_a_journal_with_no_state_belongs_to_the_neighbouring_file_that_names_it(sender):
    leave_backlog(sender)
    (sender.plant.folder / "data/journal/line1/lock").write_text("")
    other = written(sender.plant.folder / "other.toml", simulated("line2"))
    assert retired_instruments(other) == []
    written(sender.plant.path, HISTORY)
    assert retired_instruments(other) == ["line1"]

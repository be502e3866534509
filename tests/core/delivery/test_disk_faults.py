"""A run whose journal cannot be written, or is deleted, ends stored or as a gap."""

import errno
import shutil

import numpy as np
import pytest

from gammaline.core.delivery.segment import JournalFile
from gammaline.core.delivery.sender_state import SenderState
from support.delivery import Receiver
from support.plants import HISTORY


def refuse_files(patch, number=errno.ENOSPC):
    def create(*_):
        raise OSError(number, "refused")

    patch.setattr(JournalFile, "create", create)


@pytest.mark.parametrize("killed", [False, True])
def test_a_run_on_a_full_disk_becomes_a_gap_at_the_next_start(sender, monkeypatch, killed):
    outbox, data = sender.start(HISTORY), sender.plant.folder / "data"
    with monkeypatch.context() as patch:
        refuse_files(patch)
        sender.send(7)
        assert "cannot be written" in outbox.fault
        shutil.copytree(data, at_the_kill := data.with_name("copy"))
        sender.close()
    assert outbox.lost == 7
    if killed:
        shutil.rmtree(data)
        at_the_kill.rename(data)
    sender.start(HISTORY)
    assert sender.seconds(3, history := Receiver())["lost"] == 7
    assert history.gaps == [(outbox.run, sweep) for sweep in range(7)]
    assert list(sender.start(HISTORY).status()["runs"]) == [sender.outbox.run]


def test_sweeps_that_arrive_are_not_lost_for_want_of_a_journal(sender, monkeypatch):
    outbox, history = sender.start(HISTORY), Receiver()
    refuse_files(monkeypatch, errno.EROFS)
    sender.send(7)
    sender.seconds(2, history)
    sender.close()
    assert len(history.got) == 7 and outbox.fault and not outbox.lost


@pytest.mark.parametrize("deleted", ["data", "data/journal/line1/2*"])
def test_a_journal_that_is_deleted_while_open_leaves_a_gap_and_goes_on(sender, deleted):
    outbox = sender.start(HISTORY)
    sender.send(3)
    shutil.rmtree(next(sender.plant.folder.glob(deleted)))
    sender.seconds(1)
    assert "deleted" in outbox.fault
    sender.send(2)
    sender.start(HISTORY)
    sender.seconds(3, history := Receiver())
    assert history.gaps == [(outbox.run, sweep) for sweep in (0, 1, 2)]
    assert history.got == [(outbox.run, sweep) for sweep in (3, 4)]


@pytest.mark.parametrize("later", [0, 2])
@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("killed", [False, True])
def test_an_older_copy_of_an_open_journal_leaves_a_gap(sender, tmp_path, killed, in_place, later):
    outbox, data = sender.start(HISTORY), sender.plant.folder / "data"
    sender.send(2)
    shutil.copytree(data, tmp_path / "older")
    sender.send(3)
    if not in_place:
        shutil.rmtree(data)
    shutil.copytree(tmp_path / "older", data, dirs_exist_ok=True)
    sender.send(later)
    sender.seconds(1)
    assert "deleted or replaced" in outbox.fault
    shutil.copytree(data, tmp_path / "at the kill")
    sender.close()
    if killed:
        shutil.rmtree(data)
        (tmp_path / "at the kill").rename(data)
    sender.start(HISTORY)
    sender.seconds(3, history := Receiver())
    kept = [0, 1, *range(5, 5 + later * in_place)]
    assert history.got == [(outbox.run, sweep) for sweep in kept]
    assert history.gaps == [(outbox.run, n) for n in range(5 + later) if n not in kept]


def test_a_state_that_is_overwritten_is_written_again(sender):
    outbox, folder = sender.start(HISTORY), sender.plant.folder / "data/journal/line1"
    (folder / "lock").write_text("")
    sender.seconds(1)
    assert SenderState.read(folder).last_run == outbox.run


def test_a_second_close_leaves_the_next_owner_alone(sender):
    first = sender.start(HISTORY)
    sender.send(2)
    sender.start(HISTORY)
    first.close()
    sender.seconds(3, history := Receiver())
    assert history.got == [(first.run, 0), (first.run, 1)] and not sender.outbox.fault


def test_a_block_that_cannot_be_sent_becomes_a_gap_and_holds_up_no_other(sender):
    outbox = sender.start(HISTORY)
    outbox.send("raw", 1, {"extra": np.array(["text"])}, {})
    assert "cannot be sent" in outbox.fault
    sender.send()
    sender.seconds(3, history := Receiver())
    assert (history.gaps, history.got) == ([(outbox.run, 0)], [(outbox.run, 1)])

"""Runs sort in the order in which they began."""

import re
import shutil
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gammaline.core.delivery.journal import Journal
from gammaline.core.errors import InputError
from support import ROOT


def started(folder, wall_s):
    """The id of a run that leaves no folder behind."""
    with closing(Journal(folder, 10**6, "an acquire")) as journal:
        journal.begin(run := journal.next_run(wall_s))
        journal.forget(run)
    return run


@given(clock=st.lists(st.sampled_from([-5, 0, 1.7e9, 1.7e9 + 0.5, 4e9]), min_size=2, max_size=4))
def test_ids_ascend_whatever_the_clock_does(tmp_path_factory, clock):
    folder = tmp_path_factory.mktemp("journal")
    runs = [started(folder, wall_s) for wall_s in clock]
    assert all(re.fullmatch(r"\d{8}T\d{6}-[0-9a-f]{8}", run) for run in runs)
    stamps = [run[:15] for run in runs]
    assert stamps == sorted(set(stamps))


@pytest.mark.parametrize("state", [b"", b'{"vers', b"[]", b'{"version": 1, "last_run": 5}'])
def test_without_a_sound_state_the_folders_give_the_last_stamp(tmp_path, state):
    (tmp_path / "20260101T235959-ffffffff").mkdir()
    (tmp_path / "lost+found").mkdir()
    (tmp_path / "lock").write_bytes(state)
    assert started(tmp_path, 0).startswith("20260102T000000-")
    assert started(tmp_path, 2e9).startswith("20330518T033320-")


def test_a_state_of_version_1_is_read_and_a_newer_one_refused(tmp_path):
    shutil.copy(ROOT / "tests/fixtures/sender-state-v1/lock", tmp_path)
    with closing(Journal(tmp_path, 10**6, "an acquire")) as journal:
        assert journal.next_run(0).startswith("20300101T000001-")
        assert [run.stop for run in journal.runs.values()] == [7]
        assert journal.state.undeclared_sinks == {"archive": 120}
    (tmp_path / "lock").write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer release"):
        Journal(tmp_path, 10**6, "an acquire")

import shutil
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gammaline.core.bus.wire import encode
from gammaline.core.delivery.journal import Journal
from gammaline.core.errors import InputError
from support.blocks import SETUP, numbered, numbers


def opened(folder, max_bytes=10**8):
    return closing(Journal(folder, max_bytes, "an acquire"))


def append(journal, block):
    journal.append(block, SETUP, encode(block.message()))


def fill(journal, blocks, run="r1", padding=0):
    journal.begin(run)
    for index in range(blocks):
        append(journal, numbered(2 * index, 2, run, padding))


def on_disk(folder):
    return sum(path.stat().st_size for path in folder.rglob("*.seg"))


def test_blocks_and_their_setup_outlive_the_process(tmp_path):
    with opened(tmp_path, 2_000_000) as journal:
        fill(journal, 400, padding=1000)
    with opened(tmp_path) as journal:
        assert len(journal.runs["r1"].segments) > 2
        for first in (0, 798, 301, 2):
            assert numbers(journal.read("r1", first)) == list(range(first - first % 2, 800))
        assert journal.setup_text(SETUP.id) == SETUP.text
        assert journal.setup_text(f"../r1/{SETUP.id}") is None


@given(cut=st.integers(1, 150), junk=st.binary(max_size=40))
def test_a_torn_last_record_costs_only_itself(tmp_path_factory, cut, junk):
    folder = tmp_path_factory.mktemp("journal")
    with opened(folder) as journal:
        fill(journal, 3, padding=1)
    (segment,) = folder.rglob("*.seg")
    whole = segment.read_bytes()
    segment.write_bytes(torn := whole[:-cut] + junk)
    with opened(folder) as journal:
        kept = 6 if torn.startswith(whole) else 4
        assert numbers(journal.read("r1", 0)) == list(range(kept))
        assert journal.runs["r1"].stop == kept


def test_a_flipped_bit_is_never_served(tmp_path):
    with opened(tmp_path) as journal:
        fill(journal, 3, padding=100)
    (segment,) = tmp_path.rglob("*.seg")
    data = bytearray(segment.read_bytes())
    data[len(data) // 2] ^= 1
    segment.write_bytes(data)
    with opened(tmp_path) as journal:
        assert numbers(journal.read("r1", 0)) == [0, 1, 4, 5]


def test_the_bound_holds_and_a_wholly_lost_run_keeps_its_count(tmp_path):
    with opened(tmp_path, 50_000) as journal:
        fill(journal, 20, "r1", padding=200)
        fill(journal, 300, "r2", padding=200)
        assert 35_000 < on_disk(tmp_path) == journal.size <= 50_000
    with opened(tmp_path, 50_000) as journal:
        assert (journal.runs["r1"].stop, numbers(journal.read("r1", 0))) == (40, [])
        assert numbers(journal.read("r2", 0)) == list(range(journal.runs["r2"].first, 600))


def test_trimming_frees_only_what_is_acknowledged(tmp_path):
    with opened(tmp_path, 200_000) as journal:
        fill(journal, 200, padding=200)
        before = on_disk(tmp_path)
        journal.trim("r1", 300)
        assert on_disk(tmp_path) < before / 2
        assert numbers(journal.read("r1", 300)) == list(range(300, 400))
        journal.forget("r1")
        assert journal.size == 0 and not (tmp_path / "r1").exists()


def test_a_second_process_is_refused(tmp_path):
    with opened(tmp_path), pytest.raises(InputError, match="an acquire is already running"):
        Journal(tmp_path, 10**6, "an acquire")


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    with opened(tmp_path / "a") as journal:
        fill(journal, 1)
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    (segment,) = (tmp_path / "b").rglob("*.seg")
    segment.write_bytes(newer := segment.read_bytes().replace(b"GLJOURN1", b"GLJOURN2"))
    with pytest.raises(InputError, match="newer release"):
        Journal(tmp_path / "b", 10**6, "an acquire")
    assert segment.read_bytes() == newer


@pytest.mark.parametrize("byte", range(28))
def test_damage_to_a_header_costs_only_its_record(tmp_path, byte):
    with opened(tmp_path) as journal:
        fill(journal, 4, padding=100)
    (segment,) = tmp_path.rglob("*.seg")
    data = bytearray(segment.read_bytes())
    data[8 + (len(data) - 8) // 4 + byte] ^= 0x42
    segment.write_bytes(data)
    with opened(tmp_path) as journal:
        assert journal.runs["r1"].stop == 8
        assert numbers(journal.read("r1", 0)) == [0, 1, 4, 5, 6, 7]
        assert numbers(journal.read("r1", 4)) == [4, 5, 6, 7]


def test_a_journal_whose_folder_is_deleted_goes_on_with_the_next_segment(tmp_path):
    with opened(tmp_path / "line1", 80_000) as journal:
        fill(journal, 1, padding=10_000)
        shutil.rmtree(tmp_path / "line1")
        append(journal, numbered(2, 2, "r1"))
        assert numbers(journal.read("r1", 0)) == [2, 3]
        assert journal.setup_text(SETUP.id) == SETUP.text

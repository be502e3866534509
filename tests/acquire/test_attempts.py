import shutil
from pathlib import Path

import pytest

from gammaline.acquire.attempts import Attempts
from gammaline.core.errors import InputError
from gammaline.core.logs import FaultCounter

FIXTURE = Path(__file__).parents[1] / "fixtures" / "products" / "attempts-v1.txt"


def counts(path, *serials, most=100):
    """The attempts that one start of an instrument gives these parts."""
    attempts = Attempts(path, FaultCounter(), most)
    return [attempts.count(serial) for serial in serials]


def test_each_serial_number_is_counted_across_restarts(tmp_path):
    assert counts(tmp_path / "a", "A", "7 Ω ", "A", "a") == [1, 1, 2, 1]
    assert counts(tmp_path / "a", "7 Ω ", "A", "7 Ω") == [2, 3, 1]


def test_the_file_stays_small_and_forgets_the_serial_number_measured_longest_ago(tmp_path):
    path = tmp_path / "a"
    for number in range(50):
        assert counts(path, str(number), "golden", most=3) == [1, number + 1]
    assert len(path.read_text().splitlines()) <= 8
    assert counts(path, "48", "0", most=3) == [2, 1]


def test_a_line_cut_short_by_a_crash_counts_for_no_other_part(tmp_path):
    path = Path(shutil.copy(FIXTURE, tmp_path))
    path.write_text(path.read_text() + "4 SN-1")
    assert counts(path, "SN-1", "SN-10") == [1, 3]
    assert counts(path, "SN-1", "SN 11") == [2, 2]


def test_what_the_disk_refused_is_stored_once_it_takes_it(tmp_path):
    (folder := tmp_path / "attempts").touch()
    attempts = Attempts(folder / "a", FaultCounter())
    assert [attempts.count("A"), attempts.count("A")] == [1, 2]
    folder.unlink()
    attempts.count("B")
    assert counts(folder / "a", "A") == [3]


def test_a_newer_file_is_left_alone(tmp_path):
    (tmp_path / "a").write_text("gammaline attempts 2\n")
    with pytest.raises(InputError, match="newer release"):
        counts(tmp_path / "a")

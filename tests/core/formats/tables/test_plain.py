"""The fast reader against the general one."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gammaline.core.errors import InputError
from gammaline.core.formats.tables import body, plain
from support.tables import read


def outcome(folder, text, *, fast):
    """All that was read, and whether the fast reader served."""
    served = []

    def spy(*arguments):
        served.append(plain.read_plain(*arguments) if fast else None)
        return served[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plain, "MIN_CHARACTERS", 0)
        patch.setattr(plain, "_PIECE", 60)
        patch.setattr(body, "read_plain", spy)
        try:
            scans = read(folder, text)
        except InputError as error:
            return str(error), any(served)
    groups = [[array.tobytes() for array in vars(group).values()] for group in scans.groups]
    return (groups, scans.labels, scans.warnings), any(served)


@pytest.mark.parametrize("form", [".7f", ".0f", ".13f", ".4e", "+.3f", " .2f", ""])
@pytest.mark.parametrize("separator", ",\t|")
def test_a_clean_table_is_read_to_the_same_bits(tmp_path, form, separator):
    rows = [["scan", "x_mm", "i", "q", "note"]] + [
        [f"Prüfling {n // 3 % 7}", str(n % 5), f"{i:{form}}", f"{q:{form}}", ""]
        for n, (i, q) in enumerate(np.random.default_rng(0).normal(0, 20, (60, 2)).tolist())
    ]
    text = "A title\n" + "".join(separator.join(row) + "\n" for row in rows)
    assert outcome(tmp_path, text, fast=True) == (outcome(tmp_path, text, fast=False)[0], True)


CELLS = st.sampled_from(["1", "-2.5", "30.125", "-0", ".5", "7."]) | st.sampled_from(
    [*"-. #é", "", "1.2.3", "1-2", "1_0", "nan", "1e40", "1,5", "Total", "# a", "---", '"3"', "2\n"]
)


@given(
    st.sampled_from(["scan,x_mm,u", "x_mm,u,scan", "note\tx_mm\tu"]),
    st.dictionaries(st.tuples(st.integers(0, 11), st.integers(0, 2)), CELLS, max_size=2),
)
@example("note\tx_mm\tu", {(5, 0): "Total"})
@example("scan,x_mm,u", {(5, 0): "# a"})
def test_a_flaw_is_read_as_the_general_reader_does(tmp_path_factory, header, changes):
    separator, folder = "\t" if "\t" in header else ",", tmp_path_factory.getbasetemp()
    rows = [
        [changes.get((row, at), str(row % (2 + at) + 1)) for at in range(3)] for row in range(12)
    ]
    text = "\n".join([header, *map(separator.join, rows)])
    assert outcome(folder, text, fast=True)[0] == outcome(folder, text, fast=False)[0]

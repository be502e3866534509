"""A column that tells sweeps apart splits and names them. One that merely varies does not."""

import numpy as np
import pytest

from gammaline import api
from gammaline.core.formats.tables import read_scans
from support.waves import LINE, LOAD, OTHER, STOPS, field, table

N = len(STOPS)


def two_loads(folder, title, names, stops=(STOPS, STOPS), order=None, **more):
    columns = {
        **more,
        title: np.repeat(names, [len(x) for x in stops]),
        "x_mm": np.concatenate(stops),
        "i,q": np.concatenate([field(LOAD, stops[0]), field(OTHER, stops[1])]),
    }
    return table(folder, {k: v if order is None else v[order] for k, v in columns.items()})


def check(path, names):
    found = api.measure(path, **LINE)
    by_name = dict(zip((record["scan"] for record in found), found.gamma, strict=True))
    assert by_name == pytest.approx(dict(zip(names, (LOAD, OTHER), strict=True)), abs=1e-5)
    assert not found.warnings
    assert all(name in found.table() for name in names)


ORDERS = {
    "blocks": np.arange(2 * N),
    "interleaved": np.arange(2 * N).reshape(2, N).T.ravel(),
    "shuffled": np.random.default_rng(0).permutation(2 * N),
    "there and back": np.r_[:N, 2 * N - 1 : N - 1 : -1],
    "a row missing": np.delete(np.arange(2 * N).reshape(2, N).T.ravel(), 7),
}
JITTER = np.random.default_rng(1).normal(0, 0.02, (2, N)).round(3)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("title", "names"), [("part", ["A", "B"]), ("widget", ["7", "8"]), ("temp_C", ["20.5", "85"])]
)
def test_any_name_and_any_order(tmp_path, title, names, order):
    check(two_loads(tmp_path, title, names, order=ORDERS[order]), names)


@pytest.mark.parametrize(
    ("stops", "order"),
    [
        ((STOPS, np.arange(5, 60, 3.0)), None),
        (STOPS + JITTER, None),
        (STOPS + JITTER, ORDERS["interleaved"]),
        ((STOPS[:3], STOPS[:3]), None),
    ],
)
def test_scans_at_positions_of_their_own(tmp_path, stops, order):
    check(two_loads(tmp_path, "which", ["A", "B"], stops, order), ["A", "B"])


def test_the_name_is_preferred_to_columns_that_change_with_it(tmp_path):
    more = {"row": np.arange(2 * N), "time": np.repeat(["10:00", "10:05"], N)}
    check(two_loads(tmp_path, "which", ["A", "B"], **more), ["A", "B"])


def test_a_name_in_a_merged_cell(tmp_path):
    for title in ("which", "scan"):
        names = ["A", *[""] * (N - 1), "B", *[""] * (N - 1)]
        readings = np.r_[field(LOAD), field(OTHER)]
        check(table(tmp_path, {title: names, "x_mm": np.tile(STOPS, 2), "i,q": readings}), "AB")


def test_a_second_column_cuts_the_scans_further(tmp_path):
    path = two_loads(tmp_path, "side", ["in", "out"], scan=np.ones(2 * N, int))
    check(path, ["1 / in", "1 / out"])
    (warning,) = api.measure(path, scan_column="scan", **LINE).warnings[:1]
    assert "column 'side' tells scans apart too" in warning


@pytest.mark.parametrize("passes", [1, 2, 5])
@pytest.mark.parametrize("stops", [STOPS, STOPS[:4]], ids=["carriage", "probes"])
def test_columns_that_merely_vary(tmp_path, passes, stops):
    row, rng = np.arange(passes * len(stops)), np.random.default_rng(passes)
    columns = {
        "id": row,
        "time": [f"12:00:{n // 3:02}" for n in row],
        "drift": (23 + (row + 3) // 9 / 10).round(1),
        "noisy": rng.normal(23, 0.1, len(row)).round(1),
        "note": ["check" if n == 2 else "" for n in row],
        "operator": ["me"] * len(row),
        "x_mm": np.tile(stops, passes),
        "i,q": np.tile(field(LOAD, stops), passes),
    }
    scans = read_scans(table(tmp_path, columns))
    assert (len(scans), scans.labels) == (1, None)


def test_verify_and_calibrate_keep_them_apart(tmp_path):
    outcome = api.verify(two_loads(tmp_path, "part", ["A", "B"]), LOAD, tolerance=1e-3, **LINE)
    assert [(r["scan"], r["passed"]) for r in outcome.records()] == [("A", True), ("B", False)]
    readings = np.r_[field(-1), 2j * field(-1)]
    takes = {"take": np.repeat([1, 2], N), "x_mm": np.tile(STOPS, 2), "i,q": readings}
    made = api.calibrate({"short": table(tmp_path, takes, "short.csv")}, sense="phasor", **LINE)
    assert made.header.standards[0].scans == 2
    assert api.measure((STOPS / 1e3, field(LOAD)), cal=made).gamma == pytest.approx(LOAD, abs=1e-4)

"""The text of `core.formatting` for whole columns at once, since a file may have a million results.

A column is a matrix of UTF-8 bytes. A zero byte stands for nothing, and is dropped at the end.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Bools, Complexes, Floats, Ints
from ...core.formatting import ABSENT, printable

_EXACT_BELOW = 1e9
"""Up to here, a scaled float shows on which side of a tie it lies, unless it is very near."""


@dataclass(frozen=True)
class Cells:
    """One text for each row. `+` joins the texts of each row."""

    data: Array
    """Shape (bytes, rows)."""
    length: Ints
    """In characters, shape (rows,)."""

    def __add__(self, other: "Cells | str") -> "Cells":
        if isinstance(other, str):
            other = _repeated(other, len(self.length))
        return Cells(np.concatenate([self.data, other.data]), self.length + other.length)

    def only(self, rows: Bools) -> "Cells":
        """Empty in the other rows."""
        return self if rows.all() else Cells(self.data * rows, self.length * rows)

    def or_absent(self, rows: Bools) -> "Cells":
        """With a dash in the other rows."""
        return self if rows.all() else self.only(rows) + _repeated(ABSENT, len(rows)).only(~rows)

    def is_blank(self) -> bool:
        """Whether no row has more than a dash."""
        return self.length.max() <= 1 and bool(np.isin(self.data, [0, ord(ABSENT)]).all())


def texts(values: Sequence[str]) -> Cells:
    """Each as it is, without anything that a terminal would act on."""
    if not "".join(values).isprintable():
        values = [printable(value) for value in values]
    encoded = np.array("\n".join(values).encode().split(b"\n"))
    data = encoded.view(np.uint8).reshape(len(values), -1).T.copy()
    return Cells(data, ((data > 0) & (data >> 6 != 2)).sum(axis=0))


def named(keys: Array, name: Callable[[Ints], Sequence[str]]) -> Cells:
    """A text for each distinct key. `name` gives them from a row that has each."""
    _, rows, index = np.unique(keys, return_index=True, return_inverse=True)
    distinct = texts(name(rows))
    return Cells(distinct.data[:, index], distinct.length[index])


def rounded(values: Floats, uncertainty: Floats, usual: int) -> Cells:
    """Each to the digits that its uncertainty allows, or to `usual` decimals without one."""
    return number(values, places(uncertainty, usual)).or_absent(np.isfinite(values))


def with_uncertainty(values: Floats, uncertainty: Floats, usual: int) -> Cells:
    """As `0.1670 ± 0.0004`."""
    digits = places(uncertainty, usual)
    shown = number(np.maximum(uncertainty, 10.0**-digits), digits)
    suffix = (_repeated(" ± ", len(values)) + shown).only(np.isfinite(uncertainty))
    return (number(values, digits) + suffix).or_absent(np.isfinite(values))


def polar(values: Complexes, decimals: int) -> Cells:
    """As `0.167∠109.0°`: the angle has two decimals fewer."""
    if not (known := np.isfinite(values)).any():
        return _repeated(ABSENT, len(values))
    digits = np.full(len(values), decimals)
    angle = number(np.angle(values, deg=True), digits - 2)
    modulus = number(np.hypot(values.real, values.imag), digits)
    return (modulus + "∠" + angle + "°").or_absent(known)


def places(uncertainty: Floats, usual: int) -> Ints:
    """Decimals that show an uncertainty with two digits below 3, else one; at most `usual` + 2."""
    known = (uncertainty > 0) & np.isfinite(uncertainty)
    own = np.clip(-np.floor(np.log10(np.where(known, uncertainty, 1) / 3)), 0, usual + 2)
    return np.where(known, own, usual).astype(np.int32)


def number(values: Floats, digits: Ints, plus: str = "") -> Cells:
    """Each finite value with its own number of decimals. `plus` is the sign of a positive one."""
    finite, scale = np.isfinite(values), (10 ** np.arange(10, dtype=np.int32))[digits]
    scaled = np.where(finite, np.minimum(np.abs(values), _EXACT_BELOW), 0) * scale
    nearest = np.rint(scaled)
    plain = (scaled < _EXACT_BELOW) & (np.abs(scaled - nearest) < 0.499999)
    whole = (nearest * plain).astype(np.int32)
    minus = (values < 0) & (whole > 0)
    # From the right: the decimals with the point among them, then the digits above it.
    most, count = int(digits.max()), max(len(str(whole.max())), int(digits.max()) + 1)
    data, length = np.zeros((count + most + 1, len(values)), np.uint8), digits + (digits > 0)
    at = len(data)
    for place in range(count):
        if 0 < place <= most:
            data[at := at - 1] = (digits == place) * np.uint8(ord("."))
        shown, above = (whole > 0) | (digits >= place), whole // 10
        data[at := at - 1] = (whole - 10 * above + ord("0")) * shown
        whole, length = above, length + (shown & (digits <= place))
    data[0] = np.where(minus, ord("-"), ord(plus or "\0"))
    cells = Cells(data, length + (data[0] > 0))
    if plain.all():
        return cells
    rows = np.flatnonzero(~plain)
    own = texts([f"{values[row]:{plus}z.{digits[row]}f}" for row in rows])
    index = np.zeros(len(values), int)
    index[rows] = np.arange(len(rows))
    return cells.only(plain) + Cells(own.data[:, index], own.length[index]).only(~plain)


def table(columns: Mapping[str, Cells], left: Sequence[str] = ()) -> str:
    """Each column that is not empty under its title, right-aligned unless named in `left`."""
    shown = {title: cells for title, cells in columns.items() if not cells.is_blank()}
    titles, blocks = [], []
    for title, cells in shown.items():
        width = max(len(title), int(cells.length.max()))
        spare = (width - cells.length).astype(np.int32)
        padding = (np.arange(spare.max(), dtype=np.int32)[:, None] < spare) * np.uint8(ord(" "))
        data = cells.data[cells.data.any(axis=1)]
        titles.append(title.ljust(width) if title in left else title.rjust(width))
        blocks += [data, padding] if title in left else [padding, data]
        blocks.append(_repeated("  ", len(spare)).data)
    if not blocks:
        return ""
    blocks[-1] = _repeated("\n", blocks[-1].shape[1]).data
    pieces = ["  ".join(titles).rstrip()]
    for start in range(0, blocks[0].shape[1], 2048):
        rows = np.concatenate([block[:, start : start + 2048] for block in blocks]).T.ravel()
        pieces += map(str.rstrip, rows[rows != 0].tobytes().decode()[:-1].split("\n"))
    return "\n".join(pieces)


def _repeated(text: str, rows: int) -> Cells:
    data = np.frombuffer(text.encode(), np.uint8)
    return Cells(np.broadcast_to(data[:, None], (len(data), rows)), np.full(rows, len(text)))

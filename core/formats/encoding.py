"""Reading text files in the encodings that people save them in."""

import codecs
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError

UNREADABLE = "\ufffd"
"""Stands for bytes of an unknown code page. Harmless in a comment; a reader refuses it in data."""

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 65_536
_SIGNS = re.compile("[°µ±§©®™€№·«»–—‘’“”„…\xa0]")
_WORDS = {
    # Units mix their case: дБм, ГГц.
    "cp1251": re.compile("[А-ЯЁІЇЄҐ]*[а-яёіїєґ]*|[дкмМ][БВАГ][мцт]?|мк[ВА]т?"),
    "cp1252": re.compile("(?=.*[A-Za-z])(?!.*[^A-Za-z]{3})[A-Za-zÀ-ÖØ-öø-ÿŒœŠšŽž]+|[A-Za-z]*[²³]"),
}


@dataclass(frozen=True)
class Content:
    """A file's content that is in memory already. It stands wherever `read_bytes` gets a path."""

    name: str
    data: bytes = field(repr=False)

    def __fspath__(self) -> str:
        return self.name

    def __str__(self) -> str:
        return self.name


def read_bytes(path: str | os.PathLike[str], *, max_bytes: int) -> bytes:
    """The file's content. A file past `max_bytes` is refused before it is read."""
    try:
        if isinstance(path, Content):
            size, data = 0, path.data
        else:
            with Path(path).open("rb") as file:
                size = os.fstat(file.fileno()).st_size
                data = b"" if size > max_bytes else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if max(size, len(data)) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB")
    return data


def read_text(path: Path, *, max_bytes: int, encoding: str | None = None) -> str:
    """The file's text, as `decode` gives it."""
    return decode(read_bytes(path, max_bytes=max_bytes), path, encoding)


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Text with LF line ends. A byte-order mark wins over `encoding`."""
    encoding = _marked(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(f"{path}: not {encoding.removesuffix('-sig')} text") from None
        text = data.decode(_code_page(data), errors="replace")
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked(data: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes of UTF-16 that has none."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if abs(even - odd) > min(len(data), 2000) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(data: bytes) -> str:
    """The code page in which the text has words; UTF-8, which marks the bad bytes, if none does.

    Russian read as cp1252 is a run of accented letters, and French read as cp1251 mixes two
    alphabets within a word, so no text passes for both.
    """
    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, first.start() - 20) if first else 0
    sample = data[start : start + _SAMPLE_BYTES]
    text = sample.decode(errors="replace")
    if len(re.findall(r"[^\0-\x7f]", text)) >= 2 * text.count(UNREADABLE):
        return "utf-8"  # with a stray byte or two
    for name, word in _WORDS.items():
        text = _SIGNS.sub(" ", sample.decode(name, errors="replace"))
        words = {w for w in re.findall(r"[^\0-@\[-`{-\x7f]+", text) if not w.isascii()}
        words = {w for w in words if len(w) > 1} or words  # a lone letter fits either
        if sum(len(w) < 40 and bool(word.fullmatch(w)) for w in words) >= 0.7 * len(words):
            return name
    return "utf-8"

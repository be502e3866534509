"""Atomic writes and exclusive locks."""

import errno
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from .errors import InputError, describe, posix_module


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A file that replaces `path` whole or not at all, also across a power cut."""
    if path.exists() and not path.is_file():
        with path.open("w", encoding="utf-8") as device:
            yield device
        return
    target = path.resolve()
    scratch = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
    try:
        with scratch.open("w", encoding="utf-8") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    except BaseException as error:
        scratch.unlink(missing_ok=True)
        if isinstance(error, OSError):
            error.filename = str(path)
        raise
    sync(target.parent)


def storable(text: str) -> str:
    """The text with U+FFFD for what UTF-8 or PostgreSQL cannot hold: half a pair, or NUL."""
    return re.sub("[\0\ud800-\udfff]", "\ufffd", text)


def write_atomically(path: Path, text: str) -> None:
    """Replace the file's content whole or not at all."""
    with replacing(path) as file:
        file.write(text)


def sync(path: Path) -> None:
    """Force a file, or a folder's list of names, onto the disk."""
    try:
        descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
    except (PermissionError, IsADirectoryError):
        if path.is_dir():
            return  # Windows cannot open a folder, and neither can one who may only write in it.
        raise
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def lock(path: Path, holder: str) -> BinaryIO:
    """Hold `path` until the returned file closes or the process dies."""
    fcntl = posix_module("fcntl")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("ab")
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise  # This may pass, so it is worth another attempt.
        raise InputError(describe(error)) from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise InputError(f"{holder} is already running (it holds {path})") from None
    return file

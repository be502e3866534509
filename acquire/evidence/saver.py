"""The thread that puts captures on the disk, within their space."""

import errno
import os
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from ...core.arrays import total_bytes
from ...core.bus.blocks import coalesce
from ...core.captures import DATA, META, SavedCapture, capture_path, saved_captures
from ...core.errors import GammalineError
from ...core.files import sync
from ...core.logs import log
from ..sigmf.writer import RecordingWriter
from ..source_checks import cause_of
from .recent import Held

MAX_CAPTURES = 5000
RESERVE_BYTES = 200_000_000
"""What a capture leaves free on its disk, for the journals and the history."""
_MAX_WAITING = 256
_REST = 3
"""The thread rests for this many times the CPU time that it has used."""


@dataclass(frozen=True)
class Job:
    """A capture to be saved: the sweeps of `held` from `start_s` to `stop_s`."""

    name: str
    held: list[Held]
    start_s: float
    stop_s: float
    space: int


class Saver:
    """Saves one instrument's captures in turn. Nothing that befalls it reaches its caller."""

    def __init__(self, data_dir: Path, instrument: str, report: Callable[[str], None]) -> None:
        """`report` gets a line on each capture that is not saved, from either thread."""
        self._data_dir, self._instrument, self._report = data_dir, instrument, report
        self._folder = data_dir / "captures" / instrument
        self._jobs: deque[Job] = deque()
        self._lock, self._hurry = threading.Lock(), threading.Event()
        self._thread: threading.Thread | None = None

    def submit(self, job: Job, memory: int) -> None:
        """Queue it, unless the blocks that wait for the disk would then take over `memory`."""
        with self._lock:
            sizes = {held.block.first: held.size for j in (*self._jobs, job) for held in j.held}
            if self._jobs and (len(self._jobs) >= _MAX_WAITING or sum(sizes.values()) > memory):
                self._report(f"the capture {job.name} was not saved: others wait for the disk")
                return
            self._jobs.append(job)
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, daemon=True)
                self._thread.start()

    @property
    def is_busy(self) -> bool:
        """Whether a capture waits or is being written."""
        return bool(self._jobs)

    def finish(self, timeout_s: float) -> None:
        """Wait for what is queued."""
        self._hurry.set()
        if thread := self._thread:
            thread.join(timeout_s)

    def _run(self) -> None:
        while True:
            job = self._jobs[0]
            try:
                self._save(job)
                log.info("capture saved", capture=job.name)
            except Exception as error:
                self._report(f"the capture {job.name} was not saved: {cause_of(error)}")
                with suppress(OSError):
                    self._tidy()
            with self._lock:
                self._jobs.popleft()
                if not self._jobs:
                    self._thread = None
                    return

    def _save(self, job: Job) -> None:
        """It is written under a hidden name, so a capture that can be seen is whole."""
        used_s = time.thread_time()
        self._folder.mkdir(parents=True, exist_ok=True)
        self._tidy()
        blocks = [b for held in job.held if (b := held.within(job.start_s, job.stop_s)).count]
        setups = {held.setup.id: held.setup for held in job.held}
        size = sum(total_bytes(block.arrays) for block in blocks)
        _check_fits(size, job.space)
        if shutil.disk_usage(self._folder).free < size + RESERVE_BYTES:
            cause = f"its disk would have under {RESERVE_BYTES / 1e6:g} MB free"
            raise OSError(errno.ENOSPC, cause)
        scratch = self._folder / ".new"
        with closing(RecordingWriter(scratch, self._instrument)) as writer:
            for block in coalesce(blocks):
                writer.add(block, setups[block.setup])
                writer.flush()
                used_s = self._rest(used_s)
        written = {ending: Path(f"{scratch}{ending}") for ending in (DATA, META)}
        _check_fits(size := sum(path.stat().st_size for path in written.values()), job.space)
        self._make_room(job.space - size)
        for ending, path in written.items():
            path.replace(capture_path(self._data_dir, job.name, ending))
        sync(self._folder)
        self._rest(used_s)

    def _rest(self, since_s: float) -> float:
        """Leave the interpreter to the measurement for most of the time."""
        self._hurry.wait(_REST * (time.thread_time() - since_s))
        return time.thread_time()

    def _make_room(self, room: int) -> None:
        """Delete the oldest until the rest fit. Only a capture that is written displaces any."""
        kept: deque[SavedCapture] = deque(saved_captures(self._data_dir, self._instrument))
        size = sum(capture.size for capture in kept)
        while size > room or len(kept) >= MAX_CAPTURES:
            size -= (oldest := kept.popleft()).size
            for ending in (META, DATA):
                capture_path(self._data_dir, oldest.name, ending).unlink(missing_ok=True)

    def _tidy(self) -> None:
        """Remove what a failure or a kill has left half done."""
        names = set(os.listdir(self._folder))  # noqa: PTH208
        for name in names:
            is_orphan = name.endswith(DATA) and name.removesuffix(DATA) + META not in names
            if is_orphan or name.startswith(".new."):
                (self._folder / name).unlink(missing_ok=True)


def _check_fits(size: int, space: int) -> None:
    if size > space:
        raise GammalineError(f"it takes {size / 1e6:.3g} MB, which is more than capture.space")

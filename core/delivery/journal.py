"""A sender's journal: every block until the durable sinks hold it, within a bound in bytes."""

import re
import shutil
import threading
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..bus.blocks import Block
from ..bus.wire import Frame
from ..errors import InputError
from ..files import sync
from ..model.setup import Setup, setup_id
from .run_ids import next_run_id
from .segment import JournalFile, encode_entry
from .sender_state import StateFile

SEGMENT_BYTES = 16 << 20
SYNC_AFTER_S = 1.0
_RESTORE_LEAP_S = 86_400
"""More than a clock in the wrong time zone is slow by."""


@dataclass
class Run:
    """A folder of segments and setups. Sweeps before `stop` were taken; not all are still here."""

    folder: Path
    stop: int = 0
    segments: list[JournalFile] = field(default_factory=list)
    setup: str = ""
    """The id of the setup that was last saved here."""

    @property
    def first(self) -> int:
        """The oldest sweep that may still be here."""
        return self.segments[0].first if self.segments else self.stop

    @property
    def journalled(self) -> int:
        """How many sweeps the segments alone would show to the next start."""
        return self.segments[-1].stop if self.segments else 0


class Journal:
    """The runs of one sender, oldest first. One process has it open at a time."""

    def __init__(self, folder: Path, max_bytes: int, holder: str) -> None:
        self._state_file = StateFile(folder, holder)
        self.state = self._state_file.state
        self._folder = folder
        self._max_bytes = max_bytes
        self._segment_bytes = min(SEGMENT_BYTES, max_bytes // 8)
        try:
            self.runs = _recover_runs(folder, self.state.unjournalled)
        except BaseException:
            self._state_file.close()
            raise
        self.size = sum(s.size for run in self.runs.values() for s in run.segments)
        self._unsynced: set[Path] = set()
        self._closed = threading.Event()
        self._syncer = threading.Thread(target=self._sync_forever, daemon=True)
        self._syncer.start()

    def fits(self, nbytes: int) -> bool:
        """Whether this much more would push nothing out."""
        return self.size + nbytes <= self._max_bytes

    def next_run(self, wall_s: float) -> str:
        """An id that sorts after that of every earlier run."""
        return next_run_id([self.state.last_run, *self.runs], wall_s)

    def begin(self, name: str) -> None:
        """Start a run. A disk that refuses to note it shows at the next `save_state`."""
        self.runs[name] = Run(self._folder / name)
        self.state.last_run = name
        with suppress(OSError):
            self.save_state()
        self._sync()

    def save_state(self) -> None:
        """Write `state`, with the counts that the segments lack. May raise OSError."""
        self.state.unjournalled = {
            name: run.stop for name, run in self.runs.items() if run.journalled < run.stop
        }
        if self._state_file.save():
            self._unsynced.update((self._state_file.path, self._folder))

    def take_stock(self) -> bool:
        """Follow what somebody has deleted, replaced or cut short, and say whether there was any.

        Writing to such a file succeeds, so only a look at the folder reveals the loss. A run's last
        segment is the one that tells the next start how many sweeps there were.
        """
        found = False
        for run in self.runs.values():
            if run.segments and not run.segments[-1].intact:
                for index in reversed(range(len(run.segments))):
                    self._read_again(run, index)
                found, run.setup = True, ""
        return found

    def append(self, block: Block, setup: Setup | None, frames: list[Frame]) -> None:
        """Keep the block's frames, at the cost of the oldest ones if need be. May raise OSError."""
        run = self.runs[block.run]
        run.stop = block.stop
        pieces = encode_entry(block, frames)
        self._make_room(sum(map(len, pieces)))
        segment = run.segments[-1] if run.segments else None
        if not (segment and segment.writable and segment.size < self._segment_bytes):
            segment = self._roll(run, block.first)
        if setup and setup.id != run.setup:
            if not (path := run.folder / f"{setup.id}.json").exists():
                # Flushed with the segments: waiting for the disk here would hold up every sender.
                (scratch := path.with_suffix(".new")).write_text(setup.text, "utf-8")
                self._unsynced.update((scratch.replace(path), run.folder))
            run.setup = setup.id
        before = segment.size
        try:
            segment.append(block, pieces)
        finally:
            self.size += segment.size - before
        self._unsynced.add(segment.path)

    def read(self, name: str, first: int) -> Iterator[Block]:
        """The blocks still here, from the one that holds sweep `first`."""
        for segment in self.runs[name].segments:
            if segment.stop > first:
                with suppress(FileNotFoundError, NotADirectoryError):
                    yield from segment.read(first)

    def setup_text(self, key: str) -> str | None:
        """The setup with this id, if a run used it and its file is sound."""
        for run in self.runs.values() if re.fullmatch(r"[0-9a-f]+", key) else ():
            with suppress(OSError, UnicodeError):
                if setup_id(text := (run.folder / f"{key}.json").read_text("utf-8")) == key:
                    return text
        return None

    def trim(self, name: str, before: int) -> None:
        """Let go of the segments that hold only sweeps before this one."""
        run = self.runs[name]
        while len(run.segments) > 1 and run.segments[0].stop <= before:
            self._drop(run)

    def forget(self, name: str) -> None:
        """Let go of a whole run."""
        run = self.runs.pop(name)
        while run.segments:
            self._drop(run)
        shutil.rmtree(run.folder, ignore_errors=True)

    def close(self) -> None:
        """Put everything on the disk."""
        if self._closed.is_set():
            return
        self._closed.set()
        self._syncer.join()
        for run in self.runs.values():
            if run.segments and run.segments[-1].stop < run.stop:
                with suppress(OSError):
                    self._roll(run, run.stop)
            for segment in run.segments:
                segment.seal()
        with suppress(OSError):
            self.save_state()
        self._sync()
        self._state_file.close()

    def _read_again(self, run: Run, index: int) -> None:
        old = run.segments[index]
        if old.intact:
            return
        try:
            new = JournalFile.recover(old.path, None if old is run.segments[-1] else old.stop)
        except (OSError, InputError):
            self._drop(run, index)
            return
        old.seal()
        run.segments[index] = new
        self.size += new.size - old.size

    def _roll(self, run: Run, first: int) -> JournalFile:
        if run.segments:
            run.segments[-1].seal()
            if run.segments[-1].stop == run.segments[-1].first:
                self._drop(run, -1)
        if not run.folder.exists():
            run.folder.mkdir(parents=True)
            run.setup = ""
        run.segments.append(JournalFile.create(run.folder, first))
        self._unsynced.update((run.folder, self._folder))
        return run.segments[-1]

    def _make_room(self, needed: int) -> None:
        for run in self.runs.values():
            while not self.fits(needed) and any(s.size for s in run.segments):
                if len(run.segments) == 1:
                    # An empty segment's name keeps the count, so the gap outlives a restart.
                    self._roll(run, run.segments[0].stop)
                if run.segments[0].size or len(run.segments) > 1:
                    self._drop(run)

    def _drop(self, run: Run, index: int = 0) -> None:
        segment = run.segments.pop(index)
        segment.seal()
        self.size -= segment.size
        with suppress(OSError):
            segment.path.unlink()

    def _sync_forever(self) -> None:
        while not self._closed.wait(SYNC_AFTER_S):
            self._sync()

    def _sync(self) -> None:
        for path in self._unsynced.copy():
            self._unsynced.discard(path)
            with suppress(OSError):
                sync(path)


def skip_run_ids(folder: Path, wall_s: float) -> None:
    """Make a restored journal's next run sort after those that began since it was copied."""
    with closing(StateFile(folder, "a restore")) as file:
        earlier = [file.state.last_run, *(path.name for path in folder.glob("*/"))]
        file.state.last_run = next_run_id(earlier, wall_s, _RESTORE_LEAP_S)
        file.save()
        sync(file.path)


def _recover_runs(folder: Path, unjournalled: dict[str, int]) -> dict[str, Run]:
    names = {path.name for path in folder.glob("*/")}
    names.update(name for name in unjournalled if re.fullmatch(r"[\w-]+", name))
    runs = {name: _recover(folder / name) for name in sorted(names)}
    for name, run in runs.items():
        run.stop = max(run.stop, unjournalled.get(name, 0))
    return runs


def _recover(folder: Path) -> Run:
    paths = sorted(path for path in folder.glob("*.seg") if path.stem.isdigit())
    stops = [*(int(path.stem) for path in paths[1:]), None]
    segments = [JournalFile.recover(path, stop) for path, stop in zip(paths, stops, strict=False)]
    return Run(folder, segments[-1].stop if segments else 0, segments)

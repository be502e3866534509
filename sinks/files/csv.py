"""Results, parts, gaps and events as CSV files that rotate."""

import csv
import re
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Annotated

from pydantic import Field

from ...core.files import lock
from ...core.logs import log
from ...core.model.record_types import AnyRecord, EventRecord
from ...core.records import Gap, ResultBlock
from ...core.settings import Duration, FilePath, Settings, Size
from ..notices import Notices, notices_of
from ..sink import RunKey, Sink
from .columns import COLUMNS, csv_lines
from .line_file import LineFile, tail

_IDENTITY = re.compile(rb"([^,]+),([^,]+),(\d+),")
_KEYS = {"parts": ("instrument", "run", "sweep"), "events": ("instrument", "run", "number")}
"""The columns that identify a record."""
_STEP_S = 60.0
_LONGEST_PAUSE_S = 31 * 86400.0


class CsvOptions(Settings):
    """The keys of a `csv` sink.

    The folder is NAME in the data folder, unless `folder` says otherwise.
    """

    folder: FilePath | None = None
    rotate: Annotated[Duration, Field(ge=1)] = 86400.0
    max_size: Annotated[Size, Field(ge=10_000)] = 100_000_000
    """The default stays within the 1,048,576 rows of a spreadsheet."""
    keep: int | None = Field(None, ge=2)


class _Series:
    """The files of one kind. They are numbered, because a clock can be set back."""

    def __init__(self, folder: Path, kind: str, options: CsvOptions, notices: Notices) -> None:
        self._notices = notices
        self._clock_offset_s = time.time() - time.monotonic()
        self._folder, self._kind, self._options = folder, kind, options
        # Without the byte order mark, Excel reads UTF-8 as the local code page.
        self._header = "\ufeff" + ",".join(COLUMNS[kind]) + "\n"
        self._file: LineFile | None = None
        self._began_s = 0.0
        self._committed = True

    def recover(self) -> list[bytes]:
        """Go on with the newest file. Returns the lines that a crash may bring again."""
        if not (files := self._files()):
            return []
        _, self._began_s, path = files[-1]
        self._file = LineFile(path, self._notices)
        lines = self._file.recover()
        with path.open("rb") as file:
            if (first := file.readline(4096)) and first != self._header.encode():
                self.close()
        return [line for *_, before in files[-2:-1] for line in tail(before)[:-1]] + lines

    def identities(self) -> set[tuple[str, ...]]:
        """Of the records that a crash may bring again. Each file is read by its own header."""
        found = set()
        for *_, path in self._files()[-2:]:
            with path.open("rb") as file:
                header = file.readline(65536).decode("utf-8-sig", "replace").strip().split(",")
            for line in tail(path)[:-1]:
                with suppress(csv.Error, KeyError, StopIteration):
                    cells = next(csv.reader([line.decode(errors="replace")]))
                    row = dict(zip(header, cells, strict=False))
                    found.add(tuple(row[key] for key in _KEYS[self._kind]))
        return found

    def lines(self, records: Iterable[AnyRecord]) -> list[str]:
        """The records as rows."""
        return list(csv_lines(records, COLUMNS[self._kind]))[1:]

    def write(self, lines: list[str]) -> None:
        """A file changes only between commits, so that the last two hold all of the last one."""
        if self._file is None or (self._committed and self._is_over(self._file)):
            self._file = self._begin()
        self._file.write("".join(lines if self._file.size else [self._header, *lines]))
        self._committed = False

    def commit(self) -> None:
        """Put what was written on the disk."""
        if self._file:
            self._file.commit()
        self._committed = True

    def close(self) -> None:
        """Commit and close the file, if there is one."""
        file, self._file = self._file, None
        if file:
            try:
                file.commit()
            finally:
                file.close()

    def _is_over(self, file: LineFile) -> bool:
        period_s = self._options.rotate
        late = time.time() // period_s != self._began_s // period_s
        return late or file.size >= self._options.max_size or file.moved

    def _begin(self) -> LineFile:
        self.close()
        files, self._began_s = self._files(), time.time()
        offset_s, self._clock_offset_s = self._clock_offset_s, self._began_s - time.monotonic()
        if abs(self._clock_offset_s - offset_s) < _STEP_S:
            self._delete_old(files)
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(self._began_s))
        number = files[-1][0] + 1 if files else 1
        return LineFile(self._folder / f"{self._kind}-{number:06}-{stamp}.csv", self._notices)

    def _delete_old(self, files: list[tuple[int, float, Path]]) -> None:
        """A file that a step of the clock has cut short does not count towards `keep`."""
        if (keep := self._options.keep) is None:
            return
        period_s, counted = self._options.rotate, 1
        starts = [began_s // period_s for _, began_s, _ in files] + [self._began_s // period_s]
        for (*_, path), (start, end) in reversed(list(zip(files, pairwise(starts), strict=True))):
            if counted >= keep:
                path.unlink(missing_ok=True)
                log.info("old file deleted", path=str(path), keep=keep)
            else:
                on_time = 0 < end - start <= max(keep, _LONGEST_PAUSE_S / period_s)
                counted += on_time or path.stat().st_size >= self._options.max_size

    def _files(self) -> list[tuple[int, float, Path]]:
        """Each file's number, start and path, oldest first."""
        pattern = re.compile(rf"{self._kind}-(\d+)-(\d{{8}}T\d{{6}}Z)\.csv")
        return sorted(
            (int(name[1]), datetime.fromisoformat(name[2]).timestamp(), path)
            for path in self._folder.iterdir()
            if (name := pattern.fullmatch(path.name))
        )


class CsvSink(Sink):
    """A sink that writes CSV, with a series of files for each kind of record."""

    Options = CsvOptions
    options: CsvOptions

    def open(self) -> None:
        """Lock the folder, and learn what a crash left in it."""
        self._held = ExitStack()
        folder = self.options.folder or self.context.plant.data_dir / self.context.name
        self._held.enter_context(lock(folder / ".lock", "a sink that writes this folder"))
        self._notices = notices_of(self.context)
        self._series = {
            kind: _Series(folder, kind, self.options, self._notices) for kind in COLUMNS
        }
        tails = {}
        for kind, series in self._series.items():
            self._held.callback(series.close)
            tails[kind] = series.recover()
        last = {m.group(1, 2): m[3] for line in tails["results"] if (m := _IDENTITY.match(line))}
        self._holds = {
            (name.decode(errors="replace"), run.decode(errors="replace")): int(sweep) + 1
            for (name, run), sweep in last.items()
        }
        self._noted = {kind: self._series[kind].identities() for kind in _KEYS}

    def holds(self) -> dict[RunKey, int]:
        """From the identities in the last rows."""
        return self._holds

    def write(self, block: ResultBlock) -> None:
        """A part goes first: after a crash its results are what says that it was written."""
        if part := block.part():
            self._note("parts", part)
        results = self._series["results"]
        results.write(results.lines(block.records()))

    def write_gap(self, gap: Gap) -> None:
        """Append the gap."""
        self._note("gaps", gap.record())

    def write_event(self, event: EventRecord) -> None:
        """Append the event."""
        self._note("events", event)

    def commit(self) -> None:
        """Flush to the disk."""
        for series in self._series.values():
            series.commit()
        self.warning = self._notices.line

    def close(self) -> None:
        """Close the files."""
        self._held.close()

    def _note(self, kind: str, record: AnyRecord) -> None:
        """After a crash a part or an event comes again, and after an upgrade with other keys."""
        values = (record.get(key) for key in _KEYS.get(kind, ()))
        if tuple("" if v is None else str(v) for v in values) not in self._noted.get(kind, ()):
            series = self._series[kind]
            series.write(series.lines([record]))
            series.commit()

"""Results as JSON Lines, one object a sweep."""

import json
import re
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from ...core.errors import InputError
from ...core.model.record_types import AnyRecord, EventRecord
from ...core.records import Gap, ResultBlock
from ...core.settings import FilePath, Settings
from ..notices import notices_of
from ..sink import RunKey, Sink
from .line_file import LineFile, tail

_IDENTITY = re.compile(rb'\{"instrument": ("[^"]*"), "run": ("[^"]*"), "sweep": (\d+)')


class JsonLinesOptions(Settings):
    """The keys of a JSON Lines sink.

    The file is NAME.jsonl in the data folder, unless `path` says otherwise.
    """

    path: FilePath | None = None


class JsonLinesSink(Sink):
    """A sink that writes each result as one line of JSON.

    Parts, gaps and events go to a second file, ending `.events.jsonl`, each with its `type`.
    """

    Options = JsonLinesOptions
    options: JsonLinesOptions

    def open(self) -> None:
        """Open the file, and learn what a crash left in it."""
        self._files: dict[Path, LineFile] = {}
        self._notices = notices_of(self.context)
        self._path = self.options.path or self.context.plant.data_dir / f"{self.context.name}.jsonl"
        self._files[self._path] = LineFile(self._path, self._notices)
        if self._files[self._path].size:
            with self._path.open("rb") as file:
                # A power cut can leave zeros in place of the first line.
                if file.read(1) not in b"{\0":
                    raise InputError(f"{self._path}: is not JSON Lines; choose another path")
        self._tail = self._files[self._path].recover()
        self._notes = self._path.with_suffix(".events.jsonl")
        self._noted: set[tuple[str, ...]] = set()
        for line in tail(self._notes)[:-1] if self._notes.exists() else ():
            with suppress(ValueError, AttributeError):
                self._noted.add(_identity(json.loads(line)))

    def holds(self) -> dict[RunKey, int]:
        """From the identities in the file's last lines."""
        last = {m.group(1, 2): m[3] for line in self._tail if (m := _IDENTITY.match(line))}
        self._tail = []
        return {(json.loads(name), json.loads(run)): int(n) + 1 for (name, run), n in last.items()}

    def write(self, block: ResultBlock) -> None:
        """A part goes first: after a crash its results are what says that it was written."""
        if part := block.part():
            self._note({"type": "part", **part})
        self._append(self._path, block.records())

    def write_gap(self, gap: Gap) -> None:
        """Append the gap to the second file."""
        self._note({"type": "gap", **gap.record()})

    def write_event(self, event: EventRecord) -> None:
        """Append the event to the second file."""
        self._note(event)

    def commit(self) -> None:
        """Flush to the disk, and let go of a file that was rotated away."""
        for path, file in list(self._files.items()):
            file.commit()
            if file.moved:
                self._files.pop(path).close()
        self.warning = self._notices.line

    def close(self) -> None:
        """Close the files."""
        with ExitStack() as stack:
            for file in self._files.values():
                stack.callback(file.close)

    def _note(self, record: AnyRecord) -> None:
        """After a crash a part or an event comes again, and after an upgrade with other keys."""
        self._append(self._notes, [] if _identity(record) in self._noted else [record])
        self._files[self._notes].commit()

    def _append(self, path: Path, records: Iterable[AnyRecord]) -> None:
        if path not in self._files:
            self._files[path] = LineFile(path, self._notices)
            self._files[path].recover()
        self._files[path].write(
            "".join(json.dumps(record, default=str) + "\n" for record in records)
        )


def _identity(record: AnyRecord) -> tuple[str, ...]:
    """What tells a part, a gap or an event from every other."""
    keys = {"part": ("sweep",), "gap": ("first", "count")}.get(str(record.get("type")), ("number",))
    return tuple(str(record.get(key)) for key in ("type", "instrument", "run", *keys))

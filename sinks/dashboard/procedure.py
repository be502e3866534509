"""A guided calibration or check, as a child process whose prompts a page answers.

The child is the command that a person would run at a terminal. So both ask the same questions,
and the display needs none of the mathematics.
"""

import asyncio
import json
import secrets
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Sequence
from contextlib import suppress

from ...core.model.results import Record
from .responses import RefusalError

ANSWERS = {"next": b"\n", "skip": b"s\n", "cancel": b"cancel\n"}
_MAX_LINE_BYTES = 1 << 22


class Procedure:
    """One calibration or check. `record` says where it stands, also once it has ended."""

    def __init__(self, kind: str, by: str | None, arguments: Sequence[str]) -> None:
        self.record: Record = {
            "id": secrets.token_hex(6),
            "kind": kind,
            "by": by,
            "state": "working",
            "step": 0,
            "prompt": None,
            "may_skip": False,
            "last": False,
            "outcome": None,
            "passed": None,
            "warnings": [],
        }
        self._child: Process | None = None
        self._task = asyncio.create_task(self._follow([kind, "--steps", *arguments]))

    @property
    def has_ended(self) -> bool:
        """Whether the instrument is free of it."""
        return self._task.done()

    def answer(self, key: str, step: int, answer: str) -> None:
        """An answer names its step, so that a second tap cannot confirm the next standard."""
        is_asked = (key, step, "waiting") == tuple(self.record[k] for k in ("id", "step", "state"))
        if not (is_asked and self._child and self._child.stdin):
            raise RefusalError(409, "that step is not waiting for an answer")
        if answer == "skip" and not self.record["may_skip"]:
            raise RefusalError(409, "that step cannot be skipped")
        self.record["state"] = "working"
        self._child.stdin.write(ANSWERS[answer])

    async def _follow(self, arguments: Sequence[str]) -> None:
        try:
            self._child = child = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "gammaline.cli", *arguments),
                stdin=PIPE,
                stdout=PIPE,
                stderr=PIPE,
                limit=_MAX_LINE_BYTES,
            )
            assert child.stdout and child.stderr
            _, said = await asyncio.gather(self._read(child.stdout), child.stderr.read())
            await child.wait()
            cause = said.decode(errors="replace").strip().rpartition("\n")[2]
        except (OSError, ValueError) as error:
            cause = str(error)
        finally:
            if self._child and self._child.returncode is None:
                with suppress(ProcessLookupError):
                    self._child.kill()
        if self.record["outcome"] is None:
            cause = cause.removeprefix("gammaline: ") or "it was ended from outside"
            self.record |= {"outcome": cause, "passed": False}
        self.record |= {"state": "ended", "prompt": None}

    async def _read(self, lines: asyncio.StreamReader) -> None:
        async for line in lines:
            self.record |= (said := json.loads(line))
            if "prompt" in said:
                self.record |= {"state": "waiting", "step": self.record["step"] + 1}

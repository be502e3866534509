"""Prompts for the person who connects the standards: at a terminal, or through a program."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from ..api.live.standards import StandardSession
from ..core.config.plant import Plant
from ..core.errors import GammalineError, describe
from ..core.formatting import printable
from .output import warn
from .progress import showing


class Dialogue:
    """The questions about one instrument. Each is answered by a line of standard input.

    With `as_steps` each question and outcome is a JSON object, which is how the display asks.
    """

    def __init__(self, plant: Plant, instrument: str | None, *, as_steps: bool) -> None:
        self.name = instrument or plant.only_instrument()
        if not as_steps:  # The display also shows instruments of other hosts' files.
            plant.instrument(self.name)
        self.is_attended = as_steps or sys.stdin.isatty()
        self._working = ExitStack()
        self._plant, self._as_steps, self._is_touched = plant, as_steps, False

    @contextmanager
    def session(self, what: str, by: str | None) -> Iterator[StandardSession]:
        """It lasts until the load is back: the last standard must not be taken for a part."""
        with StandardSession(self._plant, self.name, by) as session, self._working:
            is_back = False
            try:
                yield session
                is_back = bool(self._ask(f"Reconnect the load to {self.name}", last=True))
            except GammalineError as error:
                if self._is_touched and self.is_attended:
                    if self._as_steps:
                        self.tell(describe(error), passed=False)
                    prompt = f"The {what} failed. Reconnect the load to {self.name}"
                    is_back = bool(self._ask(prompt, last=True))
                raise
            finally:
                session.may_be_connected = self._is_touched and not is_back
                if session.may_be_connected and not isinstance(sys.exception(), GammalineError):
                    warn([f"{self.name} judges again, and a standard may still be connected"])

    def connect(self, standard: str) -> None:
        """Return once it is connected."""
        self._is_touched = True
        self._check(self._ask(f"Connect {standard} to {self.name}"), standard)

    def connect_again(self, standard: str, number: int, of: int) -> bool:
        """Whether it has been connected afresh, and the rest are not skipped."""
        prompt = f"Repeatability, {number} of {of}: connect {standard} afresh"
        answer = self._ask(prompt, may_skip=True)
        self._check(answer, "a reconnection")
        return not answer.strip().lower().startswith("s")

    def tell(self, text: str, *, passed: bool = True, warnings: Sequence[str] = ()) -> None:
        """The outcome."""
        self._working.close()
        told = {"outcome": text, "passed": passed, "warnings": list(warnings)}
        print(json.dumps(told) if self._as_steps else text, flush=True)
        warn(warnings)

    def _check(self, answer: str, before: str) -> None:
        if not answer or answer.strip() == "cancel":
            how = "it was cancelled" if answer else "the input ended"
            raise GammalineError(f"{how} before {before}: {self.name} keeps its calibration")

    def _ask(self, prompt: str, *, may_skip: bool = False, last: bool = False) -> str:
        """The line that answers it, which is empty only when the input has ended."""
        self._working.close()
        if self._as_steps:
            print(json.dumps({"prompt": prompt, "may_skip": may_skip, "last": last}), flush=True)
        else:
            keys = ", then press Enter." + " Type s to skip the rest." * may_skip
            print(printable(prompt) + keys, file=sys.stderr, flush=True)
        answer = sys.stdin.readline()
        if not last:
            self._working.enter_context(showing("Measuring"))
        return answer

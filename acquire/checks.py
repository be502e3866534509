"""An instrument's checks with its check standard: the last ones, and whether another is due."""

import json
import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..core.clock import NS
from ..core.config.instrument import CheckStandard
from ..core.errors import InputError, describe
from ..core.files import write_atomically
from ..core.logs import log
from ..core.model.checks import CheckOutcome
from ..core.model.results import Record
from ..core.settings import validate

VERSION = 1
MAX_KEPT = 256
_SAVE_EVERY_S = 60.0
_STEP_S = 2.0


class CheckLog:
    """The last check of each basis, and its age. A basis names a calibration and its frequencies.

    An age runs on the monotonic clock, so no step of the wall clock changes it. Only the time
    during which the instrument was down has to come from the wall clock. If that has gone back
    meanwhile, the age is unknown and a check is due.
    """

    def __init__(
        self,
        path: Path,
        clock: Callable[[], float] = time.monotonic,
        wall_ns: Callable[[], int] = time.time_ns,
    ) -> None:
        self._path, self._clock, self._wall_ns = path, clock, wall_ns
        self._checks: dict[str, tuple[Record, float]] = {}
        """By basis, oldest first: the check, and when it was made. −∞ is an unknown time."""
        self._saved = (-math.inf, 0)
        """When the file was last written, by each clock."""
        self._read()

    def note(self, basis: str, check: Record, wanted: CheckStandard | None) -> None:
        """Keep a check, unless the plant file asks for another kind. Raises OSError."""
        if wanted and not _is_of(check, wanted):
            return
        before = self._checks
        others = [pair for pair in before.items() if pair[0] != basis][1 - MAX_KEPT :]
        self._checks = dict([*others, (basis, (check, self._clock()))])
        try:
            self._write()
        except OSError:
            # A miss holds even if it cannot be stored, and a pass does not.
            self._checks = before if check["passed"] else self._checks
            raise

    def status(self, basis: str, wanted: CheckStandard | None) -> Record:
        """The heartbeat's `check`. The ages are stored each minute, and after a clock step."""
        since_s = self._clock() - self._saved[0]
        step_s = (self._wall_ns() - self._saved[1]) / NS - since_s
        if self._checks and (since_s >= _SAVE_EVERY_S or abs(step_s) > _STEP_S):
            with suppress(OSError):
                self._write()
        last, age_s = self._last(basis)
        state, problem = _judge(last, age_s, wanted)
        is_timed = state == "passed" and wanted and wanted.every
        return {
            "state": state,
            "problem": problem,
            "standard": wanted and wanted.expect,
            "tolerance": wanted and wanted.tolerance,
            "every_s": wanted and wanted.every,
            "due_in_s": wanted.every - age_s if is_timed and wanted and wanted.every else None,
            "last": last and last | {"age_s": age_s if age_s < math.inf else None},
        }

    def _last(self, basis: str) -> tuple[Record | None, float]:
        """A miss stands until a good check: no changeover or new calibration hides it."""
        newest = next(reversed(self._checks.values()), None)
        found = newest if newest and not newest[0]["passed"] else self._checks.get(basis)
        return (found[0], self._clock() - found[1]) if found else (None, math.inf)

    def _write(self) -> None:
        now_s, now_ns = self._saved = self._clock(), self._wall_ns()
        checks = [
            {"basis": basis, "age_s": now_s - at_s if at_s > -math.inf else None, "check": check}
            for basis, (check, at_s) in self._checks.items()
        ]
        content = {"version": VERSION, "time_ns": now_ns, "checks": checks}
        self._path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self._path, json.dumps(content))

    def _read(self) -> None:
        try:
            content = json.loads(self._path.read_bytes())
            if content["version"] <= VERSION:
                down_s = (self._wall_ns() - content["time_ns"]) / NS
                for each in content["checks"]:
                    check = each["check"]
                    validate(CheckOutcome, {key: check[key] for key in CheckOutcome.model_fields})
                    is_known = each["age_s"] is not None and down_s >= -_STEP_S
                    age_s = each["age_s"] + max(down_s, 0) if is_known else math.inf
                    self._checks[each["basis"]] = check, self._clock() - age_s
                return
        except (FileNotFoundError, NotADirectoryError):
            return
        except (ValueError, TypeError, LookupError, InputError) as error:
            log.error("a damaged file is ignored", path=str(self._path), cause=describe(error))
            self._checks = {}
            return
        raise InputError(f"{self._path}: written by a newer release of Gammaline")


def _is_of(check: Record, wanted: CheckStandard) -> bool:
    return (check["standard"], check["tolerance"]) == (wanted.expect, wanted.tolerance)


def _judge(
    last: Record | None, age_s: float, wanted: CheckStandard | None
) -> tuple[str, str | None]:
    """The state, and why it deserves an alarm. The words stay the same while the cause does."""
    if last and not last["passed"]:
        return "missed", last["message"] if wanted else None
    if wanted is None:
        return "passed" if last else "none", None
    is_checked = last is not None and _is_of(last, wanted)
    if wanted.every is None:
        return "passed" if is_checked else "none", None
    if not is_checked:
        cause = "is due: it has not been measured with this calibration and frequency"
    elif age_s == math.inf:
        cause = "is due: the clock went back while the instrument was down"
    elif age_s > wanted.every:
        cause = "is overdue"
    else:
        return "passed", None
    return "due", f"the check standard {wanted.expect} {cause}"

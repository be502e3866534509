"""The `nanovna` source: a NanoVNA or a LiteVNA on USB, in either of their protocols."""

import time
from contextlib import ExitStack, closing
from threading import Event
from typing import Annotated

from pydantic import Field

from ...core.settings import Duration, FilePath
from ..source import DeviceLostError
from .analyser import Analyser, AnalyserOptions, AnalyserSource
from .nanovna_binary import RESET, BinaryNanoVna
from .nanovna_link import NanoVnaLink
from .nanovna_text import PROMPT, TextNanoVna
from .serial_port import Port

_GREETINGS = 3


class NanoVnaOptions(AnalyserOptions):
    """The keys of `type = "nanovna"`."""

    port: FilePath
    baud: int = Field(115_200, gt=0, le=100_000_000)
    timeout: Annotated[Duration, Field(gt=0)] = 5.0


class NanoVnaSource(AnalyserSource):
    """A source that reads a NanoVNA. It finds out which protocol the device speaks."""

    Options = NanoVnaOptions
    options: NanoVnaOptions

    def open(self, stop: Event) -> Analyser:
        """See `AnalyserSource`."""
        options = self.options
        with ExitStack() as on_failure:
            port = on_failure.enter_context(closing(Port(options.port, options.baud, "nanovna")))
            link = NanoVnaLink(port, options.timeout, stop)
            is_text = _speaks_text(link)
            self.status["protocol"] = "text" if is_text else "binary"
            analyser = (TextNanoVna if is_text else BinaryNanoVna)(link, options)
            on_failure.pop_all()
            return analyser


def _speaks_text(link: NanoVnaLink) -> bool:
    """A text shell answers CR with its prompt, and the binary protocol answers it with `2`."""
    heard = b""
    for attempt in range(_GREETINGS):
        link.drain()
        # A program that was killed may have left half a binary command, which swallows the CR.
        link.write((RESET if attempt else b"") + b"\r")
        heard, deadline_s = b"", time.monotonic() + link.timeout_s / _GREETINGS
        while time.monotonic() < deadline_s:
            arrived = link.read()
            heard = (heard + arrived)[-40:]
            if heard.endswith(PROMPT):
                return True
            if set(heard) == set(b"2") and not arrived:
                return False
    answer = f"answers {heard!r}" if heard else "does not answer"
    raise DeviceLostError(
        f"{link.name} {answer}: check that this port is a NanoVNA, and switch it off and on"
    )

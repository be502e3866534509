"""An RF switch that connects fixed probes to one detector, one after another."""

import time
from collections.abc import Sequence
from threading import Event
from typing import Annotated, Self

from pydantic import AfterValidator, Field, StrictInt, model_validator

from ...core.errors import InputError
from ...core.settings import Duration, FilePath, SettingError, Settings
from ..source import DeviceLostError
from .serial_port import Port
from .stream import StoppedError
from .visa import VisaLink, VisaOptions

_CHANNEL = "{channel}"
_POLL_S = 0.05
_MAX_REPLY_BYTES = 4096


def _ascii(text: str) -> str:
    if not text.isascii():
        raise InputError("should hold ASCII characters only")
    return text


Text = Annotated[str, AfterValidator(_ascii)]


class SwitchOptions(Settings):
    """The keys of every switch. In a command, `{channel}` stands for a probe's channel."""

    select: Text
    channels: tuple[StrictInt | Text, ...] = ()
    query: Text | None = None
    expect: Annotated[Text, Field(min_length=1)] | None = None
    terminator: Text = "\n"
    settle: Duration = 0.02

    @model_validator(mode="after")
    def _usable_commands(self) -> Self:
        if _CHANNEL not in self.select:
            raise SettingError(("select",), f'should hold {_CHANNEL}, as in "PORT {_CHANNEL}"')
        if self.query and not self.expect:
            raise SettingError(("expect",), "is required with query: the answer that is right")
        return self


class SerialSwitchOptions(SwitchOptions):
    """The keys of a switch of `type = "serial"`."""

    port: FilePath
    baud: int = Field(115_200, gt=0, le=100_000_000)
    boot: Duration = 2.0
    timeout: Annotated[Duration, Field(gt=0)] = 2.0


class ScpiSwitchOptions(SwitchOptions, VisaOptions):
    """The keys of a switch of `type = "scpi"`."""

    error_queue: bool = True


SWITCH_TYPES: dict[str, type[Settings]] = {
    "serial": SerialSwitchOptions,
    "scpi": ScpiSwitchOptions,
}


class _SerialLink:
    """Lines of text to and from a serial port, with the methods of a `VisaLink`."""

    def __init__(self, options: SerialSwitchOptions) -> None:
        self.name = f"the switch {options.port}"
        self._options = options
        self._port = Port(options.port, options.baud, "serial")

    def write(self, command: str) -> None:
        # A greeting or an earlier reply must not be taken for the answer to this command.
        self._port.read(0)
        self._port.write((command + self._options.terminator).encode())

    def query(self, query: str) -> str:
        self.write(query)
        received, deadline_s = b"", time.monotonic() + self._options.timeout
        while time.monotonic() < deadline_s and len(received) < _MAX_REPLY_BYTES:
            received += self._port.read(_POLL_S)
            *lines, _ = received.replace(b"\r", b"\n").split(b"\n")
            if reply := next(filter(bytes.strip, lines), None):
                return reply.strip().decode(errors="replace")
        raise DeviceLostError(
            f"{self.name} does not answer {query!r} with a line: "
            "check its power, baud and terminator"
        )

    def close(self) -> None:
        self._port.close()


class Switch:
    """An RF switch with a probe on each channel. It stands where a `Carriage` would."""

    def __init__(self, options: SwitchOptions, positions_m: Sequence[float]) -> None:
        count = len(positions_m)
        self._channels = [str(channel) for channel in options.channels or range(1, count + 1)]
        if not len(self._channels) == len(set(self._channels)) == count:
            raise SettingError(
                ("switch", "channels"), f"should name {count} different ones, one for each probe"
            )
        self._options = options
        self._link: _SerialLink | VisaLink | None = None
        self._stop = Event()
        self._channel = self._channels[0]

    def connect(self, stop: Event) -> None:
        """See `Carriage`."""
        options, self._stop = self._options, stop
        if isinstance(options, SerialSwitchOptions):
            self._link = _SerialLink(options)
            # Opening the port resets an Arduino, which is deaf until it has booted.
            self._wait(options.boot)
        elif isinstance(options, ScpiSwitchOptions):
            self._link = VisaLink(options, "the switch", terminator=options.terminator)
            if options.error_queue:
                self._link.write("*CLS")

    def move(self, point: int) -> None:
        """See `Carriage`."""
        options, link = self._options, self._link
        assert link
        self._channel = self._channels[point]
        command = self._filled(options.select)
        if options.expect and not options.query:
            self._confirm(command)
        else:
            link.write(command)
        if isinstance(link, VisaLink) and getattr(options, "error_queue", False):
            link.query("*OPC?")
            if errors := link.errors():
                raise InputError(f"{link.name} refuses {command!r}: {errors}")
        self._wait(options.settle)
        self.check()

    def check(self) -> None:
        """See `Carriage`. A switch with no `query` cannot tell."""
        if self._options.query:
            self._confirm(self._filled(self._options.query))

    def close(self) -> None:
        """See `Carriage`."""
        if self._link:
            self._link.close()
            self._link = None

    def _confirm(self, command: str) -> None:
        assert self._link and self._options.expect
        reply, expected = self._link.query(command), self._filled(self._options.expect)
        if reply != expected:
            raise DeviceLostError(
                f"{self._link.name} answers {command!r} with {reply[:60]!a}, not {expected!r}: "
                f"check that it can select channel {self._channel}"
            )

    def _filled(self, template: str) -> str:
        return template.replace(_CHANNEL, self._channel)

    def _wait(self, seconds: float) -> None:
        if self._stop.wait(seconds):
            raise StoppedError

"""The demo: writes a simulated plant, calibrates its lines, runs it, and feeds it parts."""

import itertools
import socket
import sys
import tempfile
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from string import Template

import numpy as np

from .. import api
from ..acquire.simulator.source import Simulator
from ..core import client
from ..core.bus import Bus
from ..core.errors import GammalineError, InputError
from ..core.network import Address
from ..core.plant import Plant
from ..sinks.dashboard.options import DEFAULT_LISTEN
from ..sinks.listening import check_free
from .checking import run_plant

STANDARDS = ("short", "open", "load", "1@90", "1@-90")
STANDARD_SWEEPS = 16
PART_EVERY_S = 1.5
_REMIND_EVERY_S = 10.0


def run_demo(
    keep: Path | None, listen: Address | None, duration_s: float | None, stop: threading.Event
) -> None:
    """Until the duration is over or `stop` is set. Nothing is left behind, except in `keep`."""
    if keep and keep.exists() and (keep.is_file() or any(keep.iterdir())):
        raise InputError(f"--keep: {keep} is not empty: name a new folder")
    if listen:
        check_free(listen)
    listen = listen or display_address(DEFAULT_LISTEN)
    with ExitStack() as stack:
        folder = keep or Path(stack.enter_context(tempfile.TemporaryDirectory("", "gammaline-")))
        _say("Calibrating the simulated lines, and starting the plant…")
        plant = prepare(folder, listen)
        over = threading.Event()
        stack.callback(over.set)

        def ready() -> None:
            threading.Thread(target=_feed_parts, args=(plant, over), daemon=True).start()
            threading.Thread(target=_announce, args=(listen, over), daemon=True).start()

        run_plant(plant.file.path, stop, duration_s, ready)
    if keep:
        _say(f"Kept. To go on: gammaline run {plant.file.path}")


def display_address(usual: Address) -> Address:
    """The usual one, or a free port on the same host."""
    with suppress(InputError):
        check_free(usual)
        return usual
    return Address(usual.host, _free_ports(1)[0])


def prepare(folder: Path, listen: Address) -> Plant:
    """Write the plant file, and each calibration that it names."""
    publish, subscribe = [port for port in _free_ports(3) if port != listen.port][:2]
    template = Template(Path(__file__).with_name("demo_plant.toml").read_text("utf-8"))
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "plant.toml"
    path.write_text(
        template.substitute(publish=publish, subscribe=subscribe, listen=listen), "utf-8"
    )
    plant = Plant.load(path)
    for name, instrument in plant.instruments.items():
        if instrument.calibration:
            _calibrate(plant, name)
    return plant


def _calibrate(plant: Plant, name: str) -> None:
    """As an operator would: connect each standard in place of the load, and take some sweeps."""
    instrument, (simulator_class, options) = plant.instrument(name), plant.source(name)
    simulator: Simulator = simulator_class(options, instrument.setup())
    elapsed_s = np.zeros(STANDARD_SWEEPS * len(instrument.frequency))
    readings = []
    for standard in STANDARDS:
        simulator.announce({"standard": standard})
        samples, frequency_hz = simulator.take(elapsed_s)
        iq = samples.mean(axis=-1) @ np.array([1, 1j])
        readings.append((standard, (instrument.probes, iq, frequency_hz)))
    api.calibrate(readings, fixed_probes=True, output=instrument.calibration)


def _feed_parts(plant: Plant, over: threading.Event) -> None:
    """Play the handler of the line that works part by part."""
    (name,) = (name for name, one in plant.instruments.items() if one.mode == "parts")
    for number in itertools.count(1):
        # A refusal means that somebody is measuring a part by hand, or that the plant is stopping.
        with suppress(GammalineError), Bus(plant.bus) as bus:
            client.trigger(bus, name, f"SN-{number:05}", timeout_s=5)
        if over.wait(PART_EVERY_S):
            return


def _announce(listen: Address, over: threading.Event) -> None:
    """On a terminal, results scroll the address away, so it comes again."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(listen.host, listen.host)
    line = f"\nThe display is at http://{Address(host, listen.port)}/   (Ctrl-C stops the demo)\n"
    _say(line)
    while sys.stdout.isatty() and not over.wait(_REMIND_EVERY_S):
        _say(line)


def _say(text: str) -> None:
    """In one write, since the console sink shares the stream."""
    sys.stdout.write(text + "\n")
    sys.stdout.flush()


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [one.getsockname()[1] for one in held]

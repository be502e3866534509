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
from ..acquire.simulator.circuit import Impairments, readings
from ..acquire.simulator.source import Simulator
from ..core import client
from ..core.bus.connection import Bus
from ..core.config.instrument import Instrument
from ..core.config.network import Address
from ..core.config.plant import Plant
from ..core.errors import GammalineError, InputError
from ..sinks.dashboard.options import DEFAULT_LISTEN
from ..sinks.listening import check_free
from .plant_check import run_plant

STANDARDS = ("short", "open", "load", "1@90", "1@-90")
STANDARD_SWEEPS = 16
ANTENNA_PASSES = 37
PART_EVERY_S = 1.5
PARTS_IN_A_LOT = 50
RETEST_AFTER = 6
STUDY_PARTS = 5
OPERATORS = ("operator A", "operator B")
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
        elif instrument.source["type"] == "table":
            _write_antenna_scans(instrument, folder / instrument.source["path"])
    return plant


def _write_antenna_scans(instrument: Instrument, path: Path) -> None:
    """A series resonance, since the simulator's own load is the same at every frequency."""
    rng, positions_m = np.random.default_rng(0), np.array(instrument.probes)
    lines = ["scan,frequency_hz,position_m,i,q"]
    for scan, frequency_hz in enumerate(instrument.frequency * ANTENNA_PASSES):
        detuning = frequency_hz / 1.505e9 - 1.505e9 / frequency_hz
        impedance = np.array([0.9 + 2.8j * detuning])
        gamma, propagation = (impedance - 1) / (impedance + 1), instrument.propagation(frequency_hz)
        iq = readings(gamma, positions_m, propagation, Impairments(), fixed_probes=True)[0]
        iq += rng.normal(0, 0.001, (len(iq), 2)) @ np.array([1, 1j])
        for position_m, z in zip(positions_m, iq, strict=True):
            lines.append(f"{scan},{frequency_hz:.0f},{position_m},{z.real:.5f},{z.imag:.5f}")
    path.write_text("\n".join(lines) + "\n")


def _calibrate(plant: Plant, name: str) -> None:
    """As an operator would: connect each standard in place of the load, and take some sweeps."""
    instrument, (simulator_class, options) = plant.instrument(name), plant.source(name)
    simulator: Simulator = simulator_class(options, instrument.setup())
    elapsed_s = np.zeros(STANDARD_SWEEPS * len(instrument.frequency))
    scans = []
    for standard in STANDARDS:
        simulator.announce({"standard": standard})
        samples, frequency_hz = simulator.take(elapsed_s)
        iq = samples.mean(axis=-1) @ np.array([1, 1j])
        scans.append((f"{standard}~0.001", (instrument.probes, iq, frequency_hz)))
    api.calibrate(scans, fixed_probes=True, output=instrument.calibration)


def _feed_parts(plant: Plant, over: threading.Event) -> None:
    """Play the people at the line that works part by part: a gauge study, and then production."""

    def verdict(serial: str, lot: str, operator: str) -> str | None:
        # A refusal means that somebody is measuring a part by hand, or that the plant is stopping.
        with suppress(GammalineError), Bus(plant.bus) as bus:
            part = client.trigger(bus, "parts", serial, timeout_s=5, lot=lot, operator=operator)
            return part["verdict"]
        return None

    for _, operator, number in itertools.product(range(2), OPERATORS, range(1, STUDY_PARTS + 1)):
        if over.is_set():
            return
        verdict(f"G-{number}", "study", operator)
    retests: dict[int, tuple[str, str, str]] = {}
    for number in itertools.count(1):
        lot = number // PARTS_IN_A_LOT
        labels = f"SN-{number:05}", f"L{lot + 1}", OPERATORS[lot % len(OPERATORS)]
        if verdict(*labels) not in ("pass", None):
            retests[number + RETEST_AFTER] = labels
        if number in retests:
            verdict(*retests.pop(number))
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
    with suppress(BrokenPipeError):
        sys.stdout.write(text + "\n")
        sys.stdout.flush()


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [sock.getsockname()[1] for sock in held]

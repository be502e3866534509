"""mbpoll as the PLC."""

import re
import socket
import struct
import subprocess

import psutil
import pytest

from gammaline.core.model.flags import Verdict
from gammaline.sinks.state import instrument as state
from support import free_port, program, wait_for
from support.plants import HISTORY, simulated
from support.sinks import Clock, opened, results, status


class Plc:
    def __init__(self):
        self.port = free_port()
        self.section = f'[sinks.plc]\ntype = "modbus"\nlisten = "127.0.0.1:{self.port}"\n'

    def poll(self, options, *values):
        command = [program("mbpoll"), *f"-0 -1 -B -o 10 -p {self.port} {options}".split()]
        return subprocess.run(
            [*command, "127.0.0.1", *map(str, values)], capture_output=True, text=True
        )

    def read(self, address, count=1, kind="4", unit=1):
        done = self.poll(f"-a {unit} -r {address} -c {count} -t {kind}")
        assert done.returncode == 0, done.stderr
        return [float(value) for value in re.findall(r"(?m)^\[\d+\]:\s+(\S+)", done.stdout)]

    def measure(self, number, serial):
        words = struct.unpack(">4H", serial.encode().ljust(8, b"\0"))
        assert self.poll("-r 0", number, 4, *words).returncode == 0
        wait_for(lambda: self.read(40) == [number], "the answer")
        return self.read(41, 3)


@pytest.mark.system
def test_mbpoll_triggers_a_good_part_and_a_bad_one(plants):
    plc = Plc()
    instrument = 'mode = "parts"\nstale_after = "5 s"\nlimits = { vswr_max = 1.5 }'
    parts = {"defect": "0.5@-40", "defect_every": 2}
    plant = plants(simulated("line1", instrument, rate=50, parts=parts), HISTORY, plc.section)
    process = plant.running()
    wait_for(lambda: plc.read(71) == [1], "ready")
    (heartbeat,) = plc.read(70)

    assert plc.measure(1, "GOOD-1") == [2, Verdict.PASS, 0]
    assert plc.read(52, 3, "3:float") == pytest.approx([0.167, 109, 1.401], rel=0.01)
    assert plc.measure(2, "BAD-2") == [2, Verdict.FAIL, 0]
    values = plc.read(48, 7, "4:float")
    assert values[2:5] == pytest.approx([0.5, -40, 3.0], rel=0.01)
    assert plc.read(44, 1, "4:int", unit=255) == [2] and plc.read(99) == [1]

    good, bad = wait_for(lambda: len(found := plant.stored("parts")) == 2 and found, "the parts")
    assert [(p["serial"], p["verdict"], p["sweeps"]) for p in (good, bad)] == [
        ("GOOD-1", "pass", 4),
        ("BAD-2", "fail", 4),
    ]
    keys = ("re", "im", "magnitude", "phase_deg", "vswr", "return_loss_db", "frequency_hz")
    assert values == pytest.approx([bad[key] for key in keys], rel=1e-5)

    assert plc.measure(3, "GOOD-3") == [2, Verdict.PASS, 0]
    (solve,) = (c for c in psutil.Process(process.pid).children() if "solve" in c.cmdline())
    solve.suspend()
    wait_for(lambda: plc.read(42) == plc.read(72) == [Verdict.INVALID], "stale verdicts")
    assert plc.read(70)[0] > heartbeat and plc.read(71) == [0]
    solve.resume()
    plant.stop(process)


def test_each_unit_is_one_instrument_and_only_the_request_can_be_written(plants, monkeypatch):
    Clock(monkeypatch, state)
    plc = Plc()
    units = 'units = { line1 = 9, line2 = 3 }\ntimeout = "0.2 s"'
    sink = opened(plants(simulated(), simulated("line2"), plc.section + units), "plc")
    try:
        for name, verdict in (("line1", Verdict.PASS), ("line2", Verdict.FAIL)):
            sink.observe(status(name))
            sink.write(results(0, 5, name, verdict=verdict))
        assert plc.read(72, unit=9) + plc.read(72, unit=3) == [Verdict.PASS, Verdict.FAIL]
        assert plc.read(74, 1, "4:int", unit=9) == [5] and len(plc.read(0, 100, unit=9)) == 100
        for options, values in [
            ("-a 1 -r 72", []),
            ("-a 9 -r 99 -c 2", []),
            ("-a 9 -r 42", [1]),
            ("-a 9 -r 0", [1] * 35),
            ("-a 9 -r 0 -t 0", [1]),
        ]:
            assert plc.poll(options, *values).returncode, options
        with socket.create_connection(("127.0.0.1", plc.port)) as stray:
            stray.sendall(b"GET / HTTP/1.1\r\n\r\n")
        assert plc.read(40, 4, unit=9) == [0, 0, Verdict.INVALID, 0]

        # There is no broker, so the trigger fails.
        assert plc.poll("-a 9 -r 0", 8).returncode == 0
        wait_for(lambda: plc.read(40, 4, unit=9) == [8, 3, Verdict.INVALID, 4], "the failure")
    finally:
        sink.close()
    assert plc.poll("-a 9 -r 72").returncode


def test_a_request_that_is_refused_gets_the_right_exception_and_writes_nothing(plants):
    plc = Plc()
    sink = opened(plants(simulated(), plc.section), "plc")

    def ask(pdu):
        link.sendall(struct.pack(">HHHB", 77, 0, len(pdu) + 1, 5) + pdu)
        transaction, _, size, unit = struct.unpack(">HHHB", link.recv(7, socket.MSG_WAITALL))
        assert (transaction, unit) == (77, 5)
        return link.recv(size - 1, socket.MSG_WAITALL)

    def both(address, count):
        return struct.pack(">BHHHHBH", 23, address, count, 0, 1, 2, 9)

    others = set(range(1, 128)) - {3, 4, 6, 16, 23}
    cases = [(bytes([function]) + tail, 1) for function in others for tail in (b"", b"\0\0\0\1")]
    cases += [(b"\x2b\x0e\1\0", 1), (both(99, 2), 2), (both(65535, 1), 2), (both(0, 0), 3)]
    cases += [(both(0, 126), 3), (both(0, 1)[:-1], 3), (b"\3\0\0\0\0", 3), (b"\6\0\0", 3)]
    cases += [(struct.pack(">BHHBH", 16, 0, 2, 4, 9), 3), (struct.pack(">BHH", 6, 34, 1), 2)]
    try:
        with socket.create_connection(("127.0.0.1", plc.port)) as link:
            for pdu, code in cases:
                assert ask(pdu) == bytes([pdu[0] | 0x80, code]), pdu
            assert plc.read(0) == plc.read(41) == [0]
            assert ask(both(0, 1)) == b"\x17\2\0\x09"
    finally:
        sink.close()

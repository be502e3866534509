"""Generators that drive the bench: a SCPI one on a raw socket, and others on a serial port."""

import os
import re
import select
import socket
import termios
from contextlib import suppress

from support import free_port

from .bench import Device
from .serial_adc import Pty


class Generator(Device):
    """Up to 3 GHz, past which it queues an error; and to +10 dBm, past which it clamps."""

    def __init__(self, bench):
        self.bench, self.port = bench, free_port()
        self.section = (
            f'[.generator]\ntype = "scpi"\naddress = "TCPIP::127.0.0.1::{self.port}::SOCKET"\n'
            'settle = "10 ms"\n'
        )
        self.power_dbm, self.errors, self.has_been_on = -30.0, ['-113,"Left over"'], False
        self.hang_up = False
        # As its last user left it. A mode in `stuck` ignores its command.
        self.modes = {"UNIT:POW": "DBUV", "SOUR:FREQ:MODE": "LIST", "OUTP:MOD:STAT": "1"}
        self.stuck = set()
        bench.on, bench.frequency_hz = False, 1e9

    def attach(self):
        self.listener = socket.create_server(("127.0.0.1", self.port))

    def detach(self):
        self.listener.close()

    def serve(self):
        clients = {}
        while not self.unplugged.is_set():
            for ready in select.select([self.listener, *clients], [], [], 0.02)[0]:
                if ready is self.listener:
                    clients[ready.accept()[0]] = b""
                    continue
                data = b""
                with suppress(ConnectionError):
                    data = ready.recv(4096)
                    *lines, clients[ready] = (clients[ready] + data).split(b"\n")
                    for line in [] if self.hang_up else lines:
                        if (reply := self._answer(*line.decode().split())) is not None:
                            ready.sendall(f"{reply}\n".encode())
                if not data or self.hang_up:
                    self.hang_up = False
                    del clients[ready]
                    ready.close()
        for client in clients:
            client.close()

    def _answer(self, header, value=None):
        bench = self.bench
        match header:
            case "*CLS":
                self.errors.clear()
            case "*OPC?":
                return 1
            case "SYST:ERR?":
                return self.errors.pop(0) if self.errors else '+0,"No error"'
            case "SOUR:FREQ" if float(value) > 3e9:
                self.errors.append('-222,"Data out of range"')
            case "SOUR:FREQ":
                bench.frequency_hz = float(value)
            case "SOUR:POW":
                self.power_dbm = min(float(value), 10)
            case "OUTP:STAT":
                bench.on = value == "1"
                self.has_been_on |= bench.on
            case "SOUR:FREQ?":
                return f"{bench.frequency_hz:+.11E}"
            case "SOUR:POW?":
                return f"{self.power_dbm:+.5E}"
            case "OUTP:STAT?":
                return int(bench.on)
            case _ if header in self.modes:
                if header not in self.stuck:
                    self.modes[header] = value
            case _ if header.removesuffix("?") in self.modes:
                return self.modes[header[:-1]]
            case _:
                self.errors.append('-113,"Undefined header"')
        return None


class SerialGenerator(Pty, Device):
    """A generator that keeps each setting under its command, and starts out sweeping.

    A subclass names the commands. `values` holds the settings, and `unknown` any other command.
    """

    COMMAND = r"(\S+?)(\?)?(?: (\S+?))? ?(?:dBm)?\n"
    HERTZ = 1

    def __init__(self, bench, path):
        self.bench, self.path, self.values, self.unknown = bench, path, dict(self.AT_START), []
        self.section = f'[.generator]\ntype = "scpi"\naddress = "ASRL{path}::INSTR"\n'

    def speed(self):
        return termios.tcgetattr(self.master)[4]

    def serve(self):
        received = ""
        while not self.unplugged.wait(0.002):
            with suppress(OSError):
                received += os.read(self.master, 4096).decode()
            while command := re.match(self.COMMAND, received):
                received = received[command.end() :]
                self._take(*command.groups())

    def _take(self, name, query, value):
        if name not in self.values:
            self.unknown.append(name)
        elif query:
            self.send(f"{self.reply(name)}\r\n".encode())
        else:
            self.values[name] = value
        self.bench.frequency_hz = float(self.values[self.FREQUENCY]) * self.HERTZ
        self.bench.on = all(self.values[name] == "1" for name in self.OUTPUT)

    def reply(self, name):
        return self.values[name]


class Rigol(SerialGenerator):
    FREQUENCY, POWER, OUTPUT, MODES = ":FREQ", ":LEV", (":OUTP",), (":SWE:STAT", ":MOD:STAT")
    AT_START = (
        (":FREQ", 1e9),
        (":LEV", -30),
        (":OUTP", 0),
        (":SWE:STAT", "FREQ"),
        (":MOD:STAT", 1),
    )

    def reply(self, name):
        return f"{float(self.values[name]) / 1e9:.11f}GHz" if name == ":FREQ" else self.values[name]


class Srs(SerialGenerator):
    FREQUENCY, POWER, OUTPUT, MODES = "FREQ", "AMPR", ("ENBR",), ("MODL",)
    AT_START = (
        *(("FREQ", 1e9), ("AMPR", -30), ("ENBR", 0), ("MODL", 1)),
        *(("*CLS", None), ("*OPC", 1), ("LERR", 0)),
    )


class Windfreak(SerialGenerator):
    """A command is one character and its value, with nothing between commands."""

    COMMAND = r"(?s)(.)(?:(\?|(?<=p))|([-\d.]+))"
    HERTZ = 1e6
    FREQUENCY, POWER, OUTPUT, MODES = "f", "W", tuple("hrE"), tuple("wcA/jD")
    AT_START = (("f", 1000), ("W", -30), *((name, 1) for name in "ChrEpwcA/jD"))

    def _take(self, name, query, value):
        super()._take(name, query is not None, value)

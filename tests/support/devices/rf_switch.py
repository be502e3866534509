"""RF switches that connect one of the bench's probes to its detector."""

import re

from .bench import PROBES_M
from .lines import SerialDevice, SocketDevice


class Contacts:
    """Channel 1 is the first probe."""

    channel, stuck = 1, False

    def throw(self, channel):
        if not self.stuck:
            self.channel = channel
            self.bench.positions_m = (PROBES_M[channel - 1],)


class SerialSwitch(Contacts, SerialDevice):
    """A microcontroller that answers `P2` with `at 2`."""

    def __init__(self, bench, path):
        self.bench, self.path, self._line = bench, path, b""
        self.section = (
            f'[.switch]\ntype = "serial"\nport = "{path}"\nselect = "P{{channel}}"\n'
            'expect = "at {channel}"\nboot = 0\nsettle = 0\ntimeout = 20\n'
        )
        self.throw(1)

    def receive(self, data):
        *lines, self._line = (self._line + data).split(b"\n")
        for line in lines:
            if match := re.fullmatch(rb"P([1-4])", line):
                self.throw(int(match[1]))
                self.send(f"at {self.channel}\r\n".encode())


class ScpiSwitch(Contacts, SocketDevice):
    """A switch with SCPI's ROUTe commands, whose channels are 101 to 104."""

    def __init__(self, bench):
        super().__init__()
        self.bench, self.errors = bench, ['-113,"Left over"']
        self.section = (
            f'[.switch]\ntype = "scpi"\naddress = "{self.address}"\n'
            'select = "ROUT:CLOS (@{channel})"\nquery = "ROUT:CLOS? (@{channel})"\nexpect = "1"\n'
            "channels = [101, 102, 103, 104]\nsettle = 0\ntimeout = 20\n"
        )
        self.throw(1)

    def answer(self, line):
        route = re.fullmatch(r"ROUT:CLOS(\??) \(@10([1-4])\)", line)
        if route and route[1]:
            return int(self.channel == int(route[2]))
        if line == "*OPC?":
            return 1
        if line == "SYST:ERR?":
            return self.errors.pop(0) if self.errors else '+0,"No error"'
        if route:
            self.throw(int(route[2]))
        elif line == "*CLS":
            self.errors.clear()
        else:
            self.errors.append('-222,"Data out of range"')
        return None

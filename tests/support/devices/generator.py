"""A SCPI generator that drives the bench, on a raw socket."""

import select
import socket
from contextlib import suppress

from support import free_port

from .bench import Device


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
            case _:
                self.errors.append('-113,"Undefined header"')
        return None

"""The bases of emulated devices that answer commands, on a serial port or on a raw socket."""

import os
import select
import socket
from contextlib import suppress

from support import free_port

from .bench import Device
from .serial_adc import Pty


class SerialDevice(Pty, Device):
    """Hands what the host sends to `receive`, and calls `idle` in between."""

    def serve(self):
        self._unsent = b""
        while not self.unplugged.wait(0.002):
            with suppress(OSError):
                self.receive(os.read(self.master, 4096))
            self.idle()
            with suppress(OSError):
                self._unsent = self._unsent[os.write(self.master, self._unsent) :]

    def send(self, data):
        self._unsent += data

    def idle(self):
        pass


class SocketDevice(Device):
    """Hands each line to `answer`, and sends back what that returns: text, bytes or None."""

    def __init__(self):
        self.port = free_port()
        self.address = f"TCPIP::127.0.0.1::{self.port}::SOCKET"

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
                elif not self._attend(ready, clients):
                    del clients[ready]
                    ready.close()
        for client in clients:
            client.close()

    def _attend(self, client, clients):
        with suppress(ConnectionError):
            data = client.recv(4096)
            # A delayed acknowledgement would hold up each command that follows another.
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            *lines, clients[client] = (clients[client] + data).split(b"\n")
            for line in lines:
                if (reply := self.answer(line.decode().strip())) is not None:
                    reply = reply if isinstance(reply, bytes) else str(reply).encode()
                    client.sendall(reply + b"\n")
            return bool(data)
        return False

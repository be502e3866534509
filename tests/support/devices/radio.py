"""A stand-in for a GNU Radio flowgraph, on a real ZeroMQ socket."""

import struct
import time
from contextlib import suppress

import zmq

from support import free_port

from .bench import Digitiser


class Radio(Digitiser):
    overflow = False
    """Tag the next message as a USRP does after it has lost samples."""

    def __init__(self, bench, sink="pub", tags=True):
        super().__init__(bench)
        self.sink, self.tags = sink, tags
        self.address = f"tcp://127.0.0.1:{free_port()}"
        self.section = (
            f'type = "gnuradio"\naddress = "{self.address}"\nsink = "{sink}"\n'
            f"sample_rate = {bench.rate_hz}\nsamples = 200\nlatency = 0.05\n"
        )

    def attach(self):
        self.context = zmq.Context()
        self.socket = self.context.socket(zmq.PUB if self.sink == "pub" else zmq.PUSH)
        self.socket.bind(self.address)

    def detach(self):
        self.context.destroy(linger=0)

    def encode(self, values, index):
        header = b""
        if self.tags:
            tagged, self.overflow = self.overflow, False
            header = struct.pack("<HBQQ", 0x5FF0, 1, index, tagged)
            if tagged:
                header += struct.pack("<Q", index) + b"\x02\x00\x07rx_time"
                header += b"\x04" + struct.pack(">d", time.time()) + b"\x01"
        return header + values.astype("<f4").tobytes()

    def send(self, data):
        with suppress(zmq.Again):
            self.socket.send(data, zmq.NOBLOCK)

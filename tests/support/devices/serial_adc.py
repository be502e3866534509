"""A USB serial device on a pseudo-terminal, and an ADC behind it."""

import os
import struct
import tty
import zlib
from contextlib import suppress

import numpy as np

from .bench import Digitiser


class Pty:
    """`path` exists while the device is plugged in, as a link in /dev/serial/by-id does."""

    def attach(self):
        self.master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(self.master, False)
        self.path.symlink_to(os.ttyname(slave))
        os.close(slave)

    def detach(self):
        self.path.unlink()
        os.close(self.master)

    def send(self, data):
        with suppress(OSError):
            os.write(self.master, data)


def frame(counter, rows, dtype="<i2", version=1):
    rows = np.asarray(rows, dtype)
    count, channels = rows.shape
    head = struct.pack("<BBBBI", version, rows.itemsize, channels, count, counter % 2**32)
    body = b"\xa5\x5a" + head + rows.tobytes()
    return body + struct.pack("<I", zlib.crc32(body))


class SerialAdc(Pty, Digitiser):
    def __init__(self, bench, path, format="binary", zero=0):
        super().__init__(bench)
        self.path, self.format, self.zero = path, format, zero
        self.section = f'type = "serial"\nport = "{path}"\nformat = "{format}"\n'

    def encode(self, values, index):
        counts = np.round(values * 20_000).astype(int) + self.zero
        if self.format == "binary":
            return frame(index, counts)
        return "".join(",".join(map(str, row)) + "\r\n" for row in counts.tolist()).encode()

"""A radio on the bench, for the real SoapySDR to open through a module that the test builds."""

import atexit
import os
import shutil
import socket
import struct
import subprocess
import tempfile
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from support import missing, program

from .bench import Digitiser


@cache
def install_module():
    """Build the module, and let SoapySDR find it in this process and in those that it starts."""
    if not Path("/usr/include/SoapySDR").is_dir():
        missing("libsoapysdr-dev is not installed")
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    code = Path(__file__).with_name("soapy_module.cpp")
    build = [program("g++"), "-shared", "-fPIC", code, "-o", f"{folder}/bench.so", "-lSoapySDR"]
    subprocess.run(build, check=True)
    os.environ["SOAPY_SDR_PLUGIN_PATH"] = folder


class SoapyRadio(Digitiser):
    """It hears the bench's generator only while it is tuned near it."""

    overflow = False
    """Report one before the next samples."""

    def __init__(self, bench):
        install_module()
        super().__init__(bench)
        self.name, self.centre_hz, self.link = uuid.uuid4().hex, 0, None
        bench.phasor, bench.tone_hz = True, bench.rate_hz / 4
        self.section = (
            f'type = "soapy"\ndevice = "driver=bench,link={self.name}"\n'
            f"sample_rate = {bench.rate_hz}\nsamples = 512\nlatency = 0.05\ntimeout = 20\n"
        )

    def attach(self):
        self.listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        self.listener.bind(f"\0{self.name}")
        self.listener.listen()

    def detach(self):
        self.listener.close()
        self._hang_up()

    def _hang_up(self):
        if self.link:
            self.link.close()
            self.link = None

    def encode(self, values, _index):
        with suppress(BlockingIOError):
            link = self.listener.accept()[0]
            self._hang_up()
            self.link = link
        with suppress(OSError):
            while self.link and (tuning := self.link.recv(8, socket.MSG_DONTWAIT)):
                (self.centre_hz,) = struct.unpack("d", tuning)
        both = self.bench.rng.normal(0, 3e-4, (len(values), 4))
        if self.bench.frequency_hz - self.centre_hz == self.bench.tone_hz:
            both[:, : values.shape[1]] = values
        return both.astype(np.float32).tobytes()

    def send(self, data):
        if self.link:
            try:
                if self.overflow:
                    self.link.send(b"o", socket.MSG_DONTWAIT)
                    self.overflow = False
                self.link.send(data, socket.MSG_DONTWAIT)
            except OSError:
                self.overflow = True

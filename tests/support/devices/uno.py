"""An Arduino Uno under simavr, which runs a compiled sketch on a pseudo-terminal."""

import subprocess
from pathlib import Path

import numpy as np

from support import missing, program

from .serial_adc import Pty

ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = ARDUINO / "cores/arduino"
CORE_FILES = (
    *("hooks.c", "wiring.c", "wiring_analog.c", "wiring_digital.c"),
    *("abi.cpp", "HardwareSerial.cpp", "HardwareSerial0.cpp", "main.cpp", "Print.cpp"),
)
# What the Arduino IDE passes for an Uno, from its platform.txt and boards.txt.
FLAGS = (
    *("-mmcu=atmega328p", "-DF_CPU=16000000L", "-Os", "-flto", "-Wl,--gc-sections"),
    *("-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics"),
    *(f"-I{CORE}", f"-I{ARDUINO}/variants/standard"),
)


def compile_sketch(text, folder):
    """The sketch's program, built with Arduino's own core. A failure holds the compiler's words."""
    compiler = program("avr-gcc")
    if not CORE.is_dir():
        missing("arduino-core-avr is not installed")
    source, built = folder / "sketch.cpp", folder / "sketch.elf"
    source.write_text(f"#include <Arduino.h>\n{text}")
    _build(compiler, *FLAGS, source, *(CORE / name for name in CORE_FILES), "-o", built)
    return built


def compile_simulator(folder):
    """The program of uno.c."""
    if not Path("/usr/include/simavr").is_dir():
        missing("libsimavr-dev is not installed")
    source, built = Path(__file__).with_suffix(".c"), folder / "uno"
    _build(program("gcc"), "-O2", source, "-lsimavr", "-o", built)
    return built


def _build(*command):
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)


class Uno(Pty):
    """The board. Unplugging it cuts its power, so the sketch starts anew when it is plugged in."""

    def __init__(self, simulator, sketch, path):
        self.command, self.path = [simulator, sketch], path
        self._process = None

    def plug(self):
        self.attach()
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(self.command, stdin=pipe, stdout=self.master, stderr=pipe)

    def apply(self, volts):
        """Set A0 to A5, and return once the sketch sends nothing older."""
        self._process.stdin.write(np.round(1000 * np.asarray(volts)).astype(np.int32).tobytes())
        self._process.stdin.flush()
        assert b"settled\n" in self._process.stderr, "the simulator has ended"

    def unplug(self):
        if self._process:
            self._process.communicate()
            self._process = None
            self.detach()

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()

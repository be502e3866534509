"""Network analysers on the bench: NanoVNAs of both protocols, and SCPI ones of four dialects."""

import re
import struct
from collections import deque

import numpy as np

from .lines import SerialDevice, SocketDevice

LIGHT_M_S = 299_792_458


class Ports:
    """Port 1 drives the bench's line, and port 2 reads its probe. Time goes as e^{+jωt}."""

    flawed = False
    """Whether S11 is seen through an error box, unless the device's own calibration removes it."""
    corrects = False
    noise = 1e-4
    lowest_hz, highest_hz = 50e3, 3e9

    def load(self, frequency_hz):
        return self.bench.gamma(frequency_hz) if callable(self.bench.gamma) else self.bench.gamma

    def s(self, parameter, frequency_hz, corrected=False):
        gamma, beta = self.load(frequency_hz), 2 * np.pi * frequency_hz / LIGHT_M_S
        if parameter == "S21":
            turn = np.exp(1j * beta * self.bench.positions_m[0])
            value = 0.2 * np.exp(-0.7j * beta) * (turn + gamma / turn)
        elif self.flawed and not corrected:
            value = 0.05 - 0.03j + 0.8 * np.exp(-0.06j * beta) * gamma / (1 - 0.1j * gamma)
        else:
            value = gamma
        return value + self.noise * complex(*self.bench.rng.normal(size=2))

    def grid(self, start_hz, stop_hz, points):
        return np.clip(np.linspace(start_hz, stop_hz, points), self.lowest_hz, self.highest_hz)


class TextNanoVna(Ports, SerialDevice):
    """The shell of the original firmware, or of DiSlord's, which can skip its corrections."""

    delay_ps, offset_hz, paused, obeys_cal_off = 0, 0, False, True

    def __init__(self, bench, path, info="NanoVNA-H\r\nCopyright @edy555"):
        self.bench, self.path, self.info = bench, path, info
        self.section = f'type = "nanovna"\nport = "{path}"\ntimeout = 20\n'
        self._line, self.scans = "", []

    def receive(self, data):
        for character in data.decode("latin-1"):
            if character == "\r":
                words, self._line = self._line.split(), ""
                lines = self._answer(*words) if words else []
                self.send("".join(f"{line}\r\n" for line in ["", *lines]).encode() + b"ch> ")
            elif character >= " " and len(self._line) < 63:
                self._line += character
                self.send(character.encode())

    def _answer(self, *words):
        match words:
            case ["info"]:
                return [f"Board: {self.info}"]
            case ["version"]:
                return ["0.8.0"]
            case ["help"]:
                return ["Commands: scan frequencies cal edelay resume info version"]
            case ["frequencies"]:
                return [50_000, 900_000_000]
            case ["edelay"]:
                return [f"{self.delay_ps:f}"]
            case ["cal"]:
                return ["Es Er Et cal'ed " if self.corrects else ""]
            case ["cal", state]:
                self.corrects = state == "on" or not self.obeys_cal_off
            case ["resume"]:
                self.paused = False
            case ["scan", *numbers]:
                return self._scan(*(int(number, 0) for number in numbers))
            case _:
                return [f"{words[0]}?"]
        return []

    def _scan(self, start_hz, stop_hz, points, mask):
        assert points != 1, "the firmware divides by zero"
        if points > 101:
            return ["sweep points exceeds range 101"]
        self.paused, lines = True, []
        self.scans.append((start_hz, stop_hz, points))
        skipped = mask if "DiSlord" in self.info else 0
        for hz in self.grid(start_hz, stop_hz, points) + self.offset_hz:
            line = f"{hz:.0f} " * (mask & 1)
            for bit, parameter in ((2, "S11"), (4, "S21")):
                if mask & bit:
                    value = self.s(parameter, hz, self.corrects and not skipped & 8)
                    value *= np.exp(2e-12j * np.pi * hz * self.delay_ps * (not skipped & 16))
                    line += f"{value.real:.9f} {value.imag:.9f} "
            lines.append(line)
        return lines


class BinaryNanoVna(Ports, SerialDevice):
    """It sweeps all the time, and the point under way survives a clearing of its FIFO."""

    lose_every = 0

    def __init__(self, bench, path):
        self.bench, self.path = bench, path
        self.section = f'type = "nanovna"\nport = "{path}"\ntimeout = 20\n'
        self.registers = bytearray(256)
        struct.pack_into("<Q8xQ8xHH", self.registers, 0, 10**8, 10**6, 101, 1)
        self.registers[0xF0:0xF5] = 2, 1, 3, 1, 3
        self.fifo, self.unparsed, self._owed, self._index, self._made = deque(), b"", 0, 0, 0
        self._under_way = self._record()

    @property
    def paused(self):
        return self.registers[0x26] != 2

    def receive(self, data):
        self.unparsed += data

    def idle(self):
        for _ in range(16):
            while self._owed and self.fifo:
                self._owed -= 1
                self.send(self.fifo.popleft())
            while not self._owed and self._execute():
                pass
            if len(self.fifo) < 128:
                self._made += 1
                if not (self.lose_every and self._made % self.lose_every == 0):
                    self.fifo.append(self._under_way)
                self._under_way = self._record()

    def _execute(self):
        if not self.unparsed:
            return False
        code = self.unparsed[0]
        size = {0x10: 2, 0x18: 3, 0x20: 3, 0x21: 4, 0x22: 6, 0x23: 10}.get(code, 1)
        if len(self.unparsed) < size:
            return False
        command, self.unparsed = self.unparsed[:size], self.unparsed[size:]
        if code == 0x0D:
            self.send(b"2")
        elif code == 0x10:
            self.send(bytes([self.registers[command[1]]]))
        elif code == 0x18:
            self._owed = command[2]
        elif size > 1 and command[1] == 0x30:
            self.fifo.clear()
        elif size > 1:
            self.registers[command[1] : command[1] + size - 2] = command[2:]
        return True

    def _record(self):
        start_hz, step_hz, points = struct.unpack_from("<Q8xQ8xH", self.registers)
        self._index = (self._index + 1) % max(points, 1)
        hz = start_hz + self._index * step_hz
        forward = 1e8 * np.exp(2j * np.pi * self.bench.rng.random())
        waves = np.array([1, self.s("S11", hz), self.s("S21", hz)]) * forward
        return struct.pack("<6iH6x", *np.rint(waves.view(float)).astype(int), self._index)


_TRACES = {
    "sweep": r"TRIG:SING",
    "define": r"CALC1:PAR1:DEF (S\d\d)",
    "values": r"CALC1:SEL:DATA:SDAT\?",
    "frequencies": r"SENS1:FREQ:DATA\?",
    "free": r"TRIG:SOUR INT",
    "settings": r"FORM:DATA|TRIG:SOUR|INIT1:CONT|CALC1:PAR1:SEL|DISP:SPL|DISP:WIND1:ACT",
}
FAMILIES = {
    "keysight-pna": {
        "identity": "Keysight Technologies,N5227B,MY1,A.13",
        "sweep": r"SENS1:SWE:MODE SING",
        "define": r'CALC1:PAR:MOD:EXT "(S\d\d)"',
        "values": r"CALC1:DATA\? SDATA",
        "frequencies": r"SENS1:X\?",
        "free": r"SENS1:SWE:MODE CONT",
        "settings": r"FORM|TRIG:SOUR|SENS1:SWE:(MODE|TIME)|SENS1:AVER:MODE|CALC1:PAR:MNUM|OUTP",
    },
    "keysight-ena": _TRACES | {"identity": "Agilent Technologies,E5071C,MY1,B.13"},
    "copper-mountain": _TRACES | {"identity": "CMT, C4220, 1, 22.1"},
    "rohde-schwarz": {
        "identity": "Rohde-Schwarz,ZNA26-4Port,1,2.70",
        "sweep": r"INIT1:IMM",
        "define": r"CALC1:PAR:SDEF '\w+','(S\d\d)'",
        "values": r"CALC1:DATA\? SDATA",
        "frequencies": r"CALC1:DATA:STIM\?",
        "free": r"INIT1:CONT ON",
        "settings": r"FORM|TRIG1:SOUR|INIT1:CONT|CALC1:PAR:SEL|OUTP",
    },
}
_SHARED = r"SENS1:(FREQ:STAR|FREQ:STOP|SWE:POIN|SWE:TYPE|AVER:STATE|BWID)|SOUR1:POW"


class ScpiVna(Ports, SocketDevice):
    """It knows its own family's commands alone, and keeps its trace until the next trigger."""

    most_points, ignores_triggers, paused = 1601, False, False

    def __init__(self, bench, family):
        super().__init__()
        self.bench, self.family = bench, dict(FAMILIES[family])
        self.section = f'type = "vna"\naddress = "{self.address}"\ntimeout = 20\n'
        self.errors, self.parameter, self._trace = ['-113,"Left over"'], "S22", [0j] * 201
        self.settings = {"SENS1:FREQ:STAR": 1e6, "SENS1:FREQ:STOP": 1e9, "SENS1:SWE:POIN": 201}
        self.settings |= {"SYST:ACT:CHAN": 1, "SERV:CHAN:ACT": 1, "SERV:CHAN:COUN": 16}
        self.settings |= {"INST:NSEL": 1, "CALC1:PAR:SEL": "Trc1", "SENS1:SWE:MODE": "HOLD"}
        self.settings |= {"SENS1:SWE:TIME": 0.1, "SENS1:AVER:STATE": 0, "SENS1:AVER:MODE": "SWE"}
        self.settings |= {"INIT1:CONT": 0, "SYST:CAP:HARD:PORT:COUN": 2}

    def _frequencies_hz(self):
        start, stop, points = (
            float(self.settings[f"SENS1:{key}"]) for key in ("FREQ:STAR", "FREQ:STOP", "SWE:POIN")
        )
        return self.grid(start, stop, min(int(points), self.most_points))

    def answer(self, line):
        def said(what):
            return re.fullmatch(self.family[what], line)

        header, _, value = line.partition(" ")
        if said("sweep") and self.ignores_triggers:
            self.errors.append('-211,"Trigger ignored"')
        elif said("sweep"):
            self.paused = True
            self._trace = [self.s(self.parameter, f, self.corrects) for f in self._frequencies_hz()]
        elif said("free"):
            self.paused = False
        elif defined := said("define"):
            self.parameter = defined[1]
        elif said("values"):
            return ",".join(f"{z.real:+.11E},{z.imag:+.11E}" for z in self._trace)
        elif said("frequencies"):
            return ",".join(f"{hz:+.11E}" for hz in self._frequencies_hz())
        elif header == "SENS1:CORR:STAT":
            self.corrects = value == "ON"
        elif header == "SOUR1:POW" and float(value) > 10:
            self.errors.append('-222,"Data out of range"')
        elif re.fullmatch(f"{_SHARED}|{self.family['settings']}", header):
            self.settings[header] = value
        elif line == "*CLS":
            self.errors.clear()
        elif line == "SYST:ERR?":
            return self.errors.pop(0) if self.errors else '+0,"No error"'
        else:
            known = {"*IDN": self.family["identity"], "*OPC": "+1"} | self.settings
            known["SENS1:CORR:STAT"] = int(self.corrects)
            if line.endswith("?") and line[:-1] in known:
                return known[line[:-1]]
            self.errors.append('-113,"Undefined header"')
        return None


KINDS = ("text", "binary", *FAMILIES)


def analyser_of(kind, bench, path):
    """One of KINDS, not yet plugged in."""
    if kind in FAMILIES:
        return ScpiVna(bench, kind)
    return (TextNanoVna if kind == "text" else BinaryNanoVna)(bench, path)

"""A private PulseAudio server whose only input is the bench, for the real PortAudio to open."""

import os
import select
import shutil
import subprocess
import tempfile
from pathlib import Path

from support import program, wait_for

from .bench import Digitiser


class SoundServer(Digitiser):
    """The server takes its clock from the pipe, so a busy machine delays samples but loses none."""

    section = 'type = "soundcard"\ndevice = "pulse"\nsample_rate = "8 kHz"\nsamples = 400\n'

    def __init__(self, bench, monkeypatch):
        super().__init__(bench)
        # Not under tmp_path, whose name may be too long for a socket.
        self.folder = Path(tempfile.mkdtemp())
        monkeypatch.setenv("PULSE_SERVER", f"unix:{self.folder}/socket")
        monkeypatch.setenv("PULSE_COOKIE", f"{self.folder}/cookie")

    def attach(self):
        folder, channels = self.folder, self.bench.samples(0, 1).shape[1]
        for name in ("socket", "pipe"):
            (folder / name).unlink(missing_ok=True)
        sound = f"format=float32le rate={self.bench.rate_hz} channels={channels} channel_map="
        sound += "front-left,front-right" if channels == 2 else "mono"
        self.server = subprocess.Popen(
            [
                program("pulseaudio"),
                *("-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"),
                *("--disable-shm=yes", "--realtime=no", "--high-priority=no"),
                f"--load=module-pipe-source file={folder}/pipe {sound}",
                f"--load=module-native-protocol-unix socket={folder}/socket auth-anonymous=1",
            ],
            env={"PATH": os.environ["PATH"], "HOME": str(folder), "XDG_RUNTIME_DIR": str(folder)},
            stderr=subprocess.DEVNULL,
        )
        wait_for((folder / "socket").exists, "PulseAudio to listen")
        self.pipe = os.open(folder / "pipe", os.O_WRONLY)

    def detach(self):
        self.server.kill()
        self.server.wait()
        os.close(self.pipe)

    def __exit__(self, *_):
        self.unplug()
        shutil.rmtree(self.folder)

    def encode(self, values, _index):
        return values.astype("<f4").tobytes()

    def send(self, data):
        # The server reads its pipe only while somebody listens.
        while not self.unplugged.is_set():
            if select.select([], [self.pipe], [], 0.05)[1]:
                os.write(self.pipe, data)
                return

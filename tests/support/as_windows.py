"""Run `gammaline` commands, one a line of standard input, in a Python without what Windows lacks.

Prints each exit code last on its line. A pass here is no proof that all is well on Windows.
"""

import os
import shlex
import signal
import socket
import subprocess  # noqa: F401 (the standard library's own modules choose by platform as they load)
import sys
import tarfile  # noqa: F401
import time

MODULES = "fcntl grp pty pwd readline resource syslog termios tty"
NAMES = {
    os: "fork killpg setsid getuid geteuid getgid getpgid chown fchown fchmod fdatasync pread "
    "pwrite readv writev statvfs uname nice mkfifo posix_fallocate sched_getaffinity "
    "O_DIRECTORY O_NOFOLLOW O_NONBLOCK O_CLOEXEC",
    signal: "SIGHUP SIGKILL SIGPIPE SIGALRM SIGCHLD SIGCONT SIGUSR1 "
    "alarm setitimer pthread_sigmask",
    time: "tzset clock_gettime clock_gettime_ns CLOCK_BOOTTIME",
}


def without_posix():
    # These libraries ask `sys.platform`, which stays as it is.
    import matplotlib.figure  # noqa: F401
    import scipy.linalg  # noqa: F401
    import skrf  # noqa: F401
    import zmq  # noqa: F401

    sys.modules.update(dict.fromkeys(MODULES.split()))
    for module, names in NAMES.items():
        for name in names.split():
            vars(module).pop(name, None)
    socket.socketpair = lambda pair=socket.socketpair: pair(1)
    del socket.AF_UNIX
    open_anything = os.open

    def open_no_folder(path, *arguments, **options):
        if os.path.isdir(path):  # noqa: PTH112
            raise PermissionError(13, "Permission denied", str(path))
        return open_anything(path, *arguments, **options)

    os.open = open_no_folder


if __name__ == "__main__":
    without_posix()
    from gammaline.cli.main import main

    for line in sys.stdin.read().splitlines():
        sys.argv[1:] = shlex.split(line)
        try:
            main()
        except SystemExit as end:
            print(f"exit {end.code or 0}: {line}")

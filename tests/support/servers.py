"""Real servers on loopback that a test can stop and start again."""

import getpass
import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from itertools import count
from pathlib import Path

from . import free_port, program, wait_for

PASSWORD = "tulip-7f3a/#@ x"
"""Of the user `cell`, on both servers."""


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Postgres:
    """A cluster of its own. `admin` needs no password; `cell` does, and is no superuser."""

    def __init__(self):
        self.port = free_port()
        self._names = count()
        # Not under pytest's folder, which another user cannot enter.
        self._folder = Path(tempfile.mkdtemp(prefix="gammaline-postgres-"))
        self._as = {"cwd": self._folder}
        if os.geteuid() == 0:
            users = {user.pw_name: user for user in pwd.getpwall()}
            user = users.get("postgres") or users["nobody"]
            os.chown(self._folder, user.pw_uid, user.pw_gid)
            self._as |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
        initdb = [self.program("initdb"), "-U", "admin", "-E", "UTF8", "--locale=C", "--no-sync"]
        subprocess.run([*initdb, "cluster"], check=True, capture_output=True, **self._as)
        rules = "host all admin 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
        (self._folder / "cluster/pg_hba.conf").write_text(rules)
        self.start()
        self.psql("postgres", "-c", f"CREATE USER cell PASSWORD '{PASSWORD}'")

    @staticmethod
    def program(name):
        return program(name, *sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True))

    def start(self):
        settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off"]
        command = [self.program("postgres"), "-D", "cluster", "-p", str(self.port)]
        command += [f"--{setting}" for setting in (*settings, "autovacuum=off")]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._as)
        ready = [self.program("pg_isready"), "-qh", "127.0.0.1", "-p", str(self.port)]
        wait_for(lambda: listens(self.port) and not subprocess.call(ready), "PostgreSQL")

    def stop(self):
        """As in a crash: no checkpoint, and no goodbye to clients."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait(60)

    def close(self):
        self.stop()
        shutil.rmtree(self._folder)

    def url(self, database, user="cell"):
        return f"postgresql://{user}@127.0.0.1:{self.port}/{database}"

    def new_database(self, options="OWNER cell"):
        name = f"plant{next(self._names)}"
        self.psql("postgres", "-c", f"CREATE DATABASE {name} {options}")
        return name

    def psql(self, database, *arguments):
        command = [self.program("psql"), "-XqAt", "-vON_ERROR_STOP=1", self.url(database, "admin")]
        done = subprocess.run([*command, *arguments], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def section(self, database, folder, name="history"):
        """The sink's section of a plant file. The password goes into a file in `folder`."""
        secret = password_file(folder)
        return f'[sinks.{name}]\ntype = "postgres"\nurl = "{self.url(database)}"\n{secret}'


def password_file(folder):
    """Write the file, and return the line of a plant file that names it."""
    (folder / "password").write_text(PASSWORD + "\n")
    return f'password = {{ file = "{folder / "password"}" }}\n'


class Mosquitto:
    """A broker that keeps its sessions across a restart. `guarded` has more configuration."""

    def __init__(self, folder, guarded=""):
        self.port, self.guarded_port = free_port(), free_port()
        self._folder, self._processes = folder, []
        users = folder / "users"
        subprocess.run(
            [program("mosquitto_passwd"), "-c", "-b", users, "cell", PASSWORD], check=True
        )
        self._configuration = folder / "mosquitto.conf"
        self._configuration.write_text(
            f"user {getpass.getuser()}\nper_listener_settings true\nmax_queued_messages 0\n"
            f"persistence true\npersistence_location {folder}/\nlog_dest none\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
            f"listener {self.guarded_port} 127.0.0.1\npassword_file {users}\n{guarded}\n"
        )
        self._client = ["-h", "127.0.0.1", "-p", str(self.port), "-q", "1"]

    def start(self):
        self.process = subprocess.Popen([program("mosquitto"), "-c", self._configuration])
        self._processes.append(self.process)
        wait_for(lambda: listens(self.guarded_port) and listens(self.port), "mosquitto")

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    def subscribe(self, topics="#"):
        """mosquitto_sub with a lasting session. Returns a reader of its (topic, payload) pairs."""
        path = self._folder / f"subscriber{len(self._processes)}"
        command = [program("mosquitto_sub"), *self._client, "-t", topics, "-v", "-c"]
        command += ["-i", path.name]
        subprocess.run([*command, "-E"], check=True, stdout=subprocess.DEVNULL)
        with path.open("w") as output:
            self._processes.append(subprocess.Popen(command, stdout=output))
        return lambda: [tuple(line.split(" ", 1)) for line in path.read_text().split("\n")[:-1]]

    def retained(self, topic):
        command = [program("mosquitto_sub"), *self._client, "-t", topic, "-C", "1", "-W", "30"]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    def close(self):
        for process in self._processes:
            process.kill()
            process.wait()

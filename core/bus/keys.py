"""CURVE keys: making them, and applying them to the broker's and its clients' sockets.

A keys folder holds `broker.key` (public, on every host), `broker.key_secret` (on the broker's
host), `NAME.key_secret` (on client NAME's host) and the broker's allow-list, `allowed/NAME.key`.
"""

import os
import re
from pathlib import Path

import zmq
import zmq.auth

from ..errors import InputError

BROKER = "broker"
ALLOWED = "allowed"
_Z85_KEY = re.compile(rb"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


def create(folder: Path, name: str) -> list[Path]:
    """Make the key pair of `name`, unless it exists. Returns the files written."""
    secret_file = folder / f"{name}.key_secret"
    public_file = (folder if name == BROKER else folder / ALLOWED) / f"{name}.key"
    if secret_file.exists() or public_file.exists():
        return []
    (folder / ALLOWED).mkdir(parents=True, exist_ok=True)
    public, secret = (key.decode() for key in zmq.curve_keypair())
    certificate = f'metadata\ncurve\n    public-key = "{public}"\n'
    with os.fdopen(os.open(secret_file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(f'{certificate}    secret-key = "{secret}"\n')
    public_file.write_text(certificate)
    return [secret_file, public_file]


def read(path: Path) -> tuple[bytes, bytes]:
    """The public key in a file, and the secret one if it is a `.key_secret`."""
    try:
        path.open("rb").close()
        public, secret = zmq.auth.load_certificate(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; gammaline keys makes key files") from None
    except (ValueError, IndexError):
        public, secret = b"", None
    needed = [public, secret or b""] if path.suffix == ".key_secret" else [public]
    if not all(map(_Z85_KEY.fullmatch, needed)):
        raise InputError(f"{path}: not a key file")
    return public, secret or b""


def client_options(folder: Path, name: str) -> dict[int, int | bytes]:
    """The socket options with which client `name` connects."""
    public, secret = read(folder / f"{name}.key_secret")
    return {
        zmq.CURVE_SERVERKEY: read(folder / f"{BROKER}.key")[0],
        zmq.CURVE_PUBLICKEY: public,
        zmq.CURVE_SECRETKEY: secret,
    }


def broker_options(folder: Path) -> dict[int, int | bytes]:
    """The socket options with which the broker listens."""
    public, secret = read(folder / f"{BROKER}.key_secret")
    return {zmq.CURVE_PUBLICKEY: public, zmq.CURVE_SECRETKEY: secret, zmq.CURVE_SERVER: 1}


def is_allowed(folder: Path, key: bytes) -> bool:
    """Read the allow-list afresh, so that a new client joins with no restart."""
    for path in (folder / ALLOWED).glob("*.key"):
        try:
            if read(path)[0] == key:
                return True
        except InputError:
            continue
    return False

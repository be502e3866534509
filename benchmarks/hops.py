"""The baseline for the bus: a block through three bare pyzmq hops and a proxy, each a process."""

import multiprocessing
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection

import numpy as np
import zmq

from support import free_port

_STAMP = struct.Struct("<q")
_WINDOW = 24
"""Blocks under way at once: few enough that no queue drops one."""

Ports = tuple[str, str]


def _proxy(ports: Ports) -> None:
    context = zmq.Context()
    inward, outward = context.socket(zmq.XSUB), context.socket(zmq.XPUB)
    inward.bind(ports[0])
    outward.bind(ports[1])
    zmq.proxy(inward, outward)


def _connect(ports: Ports, topic: bytes) -> tuple[zmq.Socket, zmq.Socket]:
    context = zmq.Context.instance()
    out, into = context.socket(zmq.PUB), context.socket(zmq.SUB)
    out.linger = 0
    out.connect(ports[0])
    into.connect(ports[1])
    into.subscribe(topic)
    return out, into


def _relay(ports: Ports, reads: bytes, writes: bytes) -> None:
    out, into = _connect(ports, reads)
    while True:
        out.send_multipart([writes, *into.recv_multipart(copy=False)[1:]], copy=False)


def _end(ports: Ports, report: Connection) -> None:
    _, into = _connect(ports, b"c")
    while True:
        stamp = into.recv_multipart(copy=False)[1]
        report.send((time.time_ns() - _STAMP.unpack(stamp.buffer)[0]) / 1e9)


class _Chain:
    def __init__(self, out: zmq.Socket, arrivals: Connection, block: bytes) -> None:
        self._out, self.arrivals, self._block = out, arrivals, block

    def send(self) -> None:
        self._out.send_multipart([b"a", _STAMP.pack(time.time_ns()), self._block], copy=False)


@contextmanager
def _chain(block_bytes: int) -> Iterator[_Chain]:
    spawn = multiprocessing.get_context("spawn")
    ports = (f"tcp://127.0.0.1:{free_port()}", f"tcp://127.0.0.1:{free_port()}")
    arrivals, report = spawn.Pipe(duplex=False)
    jobs = ((_proxy,), (_relay, b"a", b"b"), (_relay, b"b", b"c"), (_end, report))
    processes = [spawn.Process(target=job, args=(ports, *more)) for job, *more in jobs]
    for process in processes:
        process.start()
    out, into = _connect(ports, b"nothing")
    try:
        chain = _Chain(out, arrivals, np.random.default_rng(0).bytes(block_bytes))
        while not arrivals.poll(0.2):
            if not all(process.is_alive() for process in processes):
                raise SystemExit("a process of the baseline has died")
            chain.send()
        while arrivals.poll(0.5):
            arrivals.recv()
        yield chain
    finally:
        out.close()
        into.close()
        for process in processes:
            process.kill()
            process.join()


def bytes_per_second(block_bytes: int, blocks: int) -> float:
    """With nothing lost."""
    with _chain(block_bytes) as chain:
        started = time.monotonic()
        for number in range(blocks + _WINDOW):
            if number >= _WINDOW:
                chain.arrivals.recv()
            if number < blocks:
                chain.send()
        return blocks * block_bytes / (time.monotonic() - started)


def latencies_s(block_bytes: int, blocks: int, rate: float) -> list[float]:
    """Of each block, sent at this rate."""
    with _chain(block_bytes) as chain:
        found = []
        for _ in range(blocks):
            chain.send()
            time.sleep(1 / rate)
            found.append(chain.arrivals.recv())
        return found

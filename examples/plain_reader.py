"""Print a plant's live results with nothing but pyzmq and msgpack; see docs/protocol.md.

Usage: python plain_reader.py [tcp://127.0.0.1:5571 [INSTRUMENT]]
"""

import contextlib
import json
import math
import struct
import sys

import msgpack
import zmq

VERDICTS = {0: None, 1: "pass", 2: "fail", 3: "marginal"}


def results(frames):
    """The results of one message."""
    header = msgpack.unpackb(frames[1])
    if header["v"] > 1 or header["replay"]:
        return
    arrays = {entry[0]: frame for entry, frame in zip(header["arrays"], frames[2:], strict=True)}
    for row in range(header["count"]):
        re, im = struct.unpack_from("<2d", arrays["gamma"], 16 * row)
        yield {
            "instrument": frames[0].decode().split(".")[1],
            "run": header["run"],
            "sweep": header["first"] + row,
            "time_ns": struct.unpack_from("<q", arrays["time_ns"], 8 * row)[0],
            "re": None if math.isnan(re) else re,
            "im": None if math.isnan(im) else im,
            "verdict": VERDICTS.get(arrays["verdict"][row], "invalid"),
        }


def main(endpoint="tcp://127.0.0.1:5571", instrument=None):
    socket = zmq.Context().socket(zmq.SUB)
    socket.subscribe(f"result.{instrument}." if instrument else "result.")
    socket.connect(endpoint)
    newest = {}
    while True:
        for result in results(socket.recv_multipart()):
            # A sweep may come twice, or out of order.
            run = (result["instrument"], result["run"])
            if result["sweep"] > newest.get(run, -1):
                newest[run] = result["sweep"]
                print(json.dumps(result), flush=True)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        main(*sys.argv[1:])

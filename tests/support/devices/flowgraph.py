"""A real GNU Radio flowgraph. Run it with the Python that has GNU Radio.

flowgraph.py serve ADDRESS pub|push tags|plain    four probes, as a vector of tones
flowgraph.py capture FOLDER                       write the fixtures in tests/fixtures/gnuradio
"""

import struct
import sys
from pathlib import Path

import numpy as np
import pmt
import zmq
from gnuradio import analog, blocks, gr, zeromq


def serve(address, kind, tags):
    rate_hz, tone_hz, gamma = 100_000, 12_500, 0.167 * np.exp(1j * np.radians(109))
    forward = np.exp(2j * np.pi * 1.5e9 / 299_792_458 * np.array([0.040, 0.065, 0.090, 0.115]))
    graph = gr.top_block()
    tone = analog.sig_source_c(rate_hz, analog.GR_COS_WAVE, tone_hz, 0.4, 0.05)
    throttle = blocks.throttle(gr.sizeof_gr_complex, rate_hz)
    vector = blocks.streams_to_vector(gr.sizeof_gr_complex, 4)
    graph.connect(tone, throttle)
    for probe, field in enumerate(np.conj(forward + gamma / forward)):
        noisy = blocks.add_cc()
        graph.connect(throttle, blocks.multiply_const_cc(complex(field)), noisy, (vector, probe))
        graph.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 0.003, probe + 1), (noisy, 1))
    sink = zeromq.pub_sink if kind == "pub" else zeromq.push_sink
    graph.connect(vector, sink(gr.sizeof_gr_complex, 4, address, 100, tags == "tags"))
    graph.run()


def every_kind_of_tag():
    values = [True, False, None, "text", 7, 1.5, 2j, {"a": 1, "b": [2.5, "x"]}, (1, 2.0)]
    values = [pmt.to_pmt(value) for value in values]
    values += [pmt.from_uint64(2**63), pmt.from_long(-(2**40)), pmt.cons(pmt.PMT_T, pmt.PMT_F)]
    for name in ("u8", "s8", "u16", "s16", "u32", "s32", "u64", "s64", "f32", "f64", "c32", "c64"):
        values.append(getattr(pmt, f"init_{name}vector")(3, [1, 2, 3]))
    keys = ["rx_time", *(f"key{number}" for number in range(1, len(values)))]
    return [
        gr.tag_utils.python_to_tag((20, pmt.intern(key), value, pmt.intern("radio")))
        for key, value in zip(keys, values, strict=True)
    ]


def capture(folder):
    """Each file holds frames, each after its length and whether more of its message follow."""
    for name, tags, key in (("plain", False, ""), ("tags", True, ""), ("key", True, "probe")):
        graph = gr.top_block()
        ramp = [complex(n, -n / 2) for n in range(48)]
        source = blocks.vector_source_c(ramp, True, 1, every_kind_of_tag() * (name == "tags"))
        sink = zeromq.pub_sink(gr.sizeof_gr_complex, 1, "tcp://127.0.0.1:*", 100, tags, -1, key)
        throttle = blocks.throttle(gr.sizeof_gr_complex, 200)
        throttle.set_max_noutput_items(16)
        graph.connect(source, throttle, sink)
        with zmq.Context() as context, context.socket(zmq.SUB) as socket:
            socket.subscribe(b"")
            socket.connect(sink.last_endpoint().rstrip("\0"))
            graph.start()
            data = b""
            for _ in range(3):
                frames = socket.recv_multipart()
                for left, frame in zip(range(len(frames))[::-1], frames, strict=True):
                    data += struct.pack("<I?", len(frame), left) + frame
        graph.stop()
        graph.wait()
        (Path(folder) / f"{name}.bin").write_bytes(data)


if __name__ == "__main__":
    {"serve": serve, "capture": capture}[sys.argv[1]](*sys.argv[2:])

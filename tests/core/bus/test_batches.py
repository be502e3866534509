"""Blocks of many instruments that are computed as one come out as they do alone."""

from types import SimpleNamespace

import numpy as np

from gammaline.acquire.simulator.source import Simulator, SimulatorOptions
from gammaline.core.bus.batches import batches
from gammaline.core.bus.blocks import Block
from gammaline.core.logs import FaultCounter
from gammaline.core.model.limits import Limits
from gammaline.core.model.setup import Setup
from gammaline.core.records import prepare_newest
from gammaline.process.stage import STAGE as PROCESS
from gammaline.solve.stage import STAGE as SOLVE
from support.sinks import results

PROBES = Setup(positions_m=[0.04, 0.065, 0.09, 0.115], fixed_probes=True, frequencies_hz=[1.5e9])
FLAWS = [{}, {"level": 3}, {"level": 0}, {"hum": 0.01}, {"lowpass": 0.5}, {"moving": 0.2}, {}, {}]


def raw(number, flaws):
    setup = PROBES.replace(limits=Limits(vswr_max=1.3 if number % 4 == 3 else 1.5))
    source = Simulator(SimulatorOptions(load=0.03 * number, seed=number, **flaws), setup)
    samples, frequency_hz = source.take(np.zeros(count := 1 + number % 3))
    arrays = {"samples": samples, "frequency_hz": frequency_hz, "time_ns": np.arange(count)}
    setup = source.setup.replace(allowance=0.0)
    return Block("raw", f"line{number}", "r1", number, count, setup.id, arrays), setup


def test_each_stage_gives_what_it_gives_for_one_block():
    jobs, bus = [raw(*each) for each in enumerate(FLAWS)], SimpleNamespace(troubles=FaultCounter())
    for stage in (PROCESS, SOLVE):
        groups, done = list(batches([[job] for job in jobs], stage.likeness)), []
        assert len(groups) <= len(jobs) / 2
        for group in groups:
            for (block, setup), (together, _) in zip(
                group, stage._computed(group, bus), strict=True
            ):
                alone = stage.transform(block, setup)
                assert together.message().header == alone.message().header
                for name, array in alone.arrays.items():
                    np.testing.assert_allclose(
                        together.arrays[name], array, 1e-6, 1e-12, err_msg=name
                    )
                done.append((together, setup))
        jobs = done
    assert len(jobs) == len(FLAWS) and not bus.troubles.counts


def test_the_newest_records_of_many_blocks_are_each_block_s_own():
    blocks = [results(3 * n, 1 + n, f"line{n}") for n in range(4)]
    prepare_newest(blocks)
    assert [block.newest() for block in blocks] == [block.records()[-1] for block in blocks]

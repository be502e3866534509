"""What the `process` and `solve` commands share."""

import re
from pathlib import Path

from ..core.bus.stage import Shard, Stage
from ..core.config.mistakes import load_for_process
from ..core.config.plant import check_name
from ..core.errors import InputError
from . import lifecycle


def run_worker(stage: Stage, path: Path, instruments: list[str] | None, shard: str | None) -> None:
    """Serve the named instruments, a shard, or all."""
    share = Shard(tuple(check_name(name) for name in instruments or ()))
    if shard:
        match = re.fullmatch(r"(\d{1,4})/(\d{1,4})", shard)
        if instruments or not match or not 1 <= int(match[1]) <= int(match[2]):
            raise InputError("--shard: write K/N with K from 1 to N, and name no instrument")
        share = Shard((), int(match[1]) - 1, int(match[2]))
    stop = lifecycle.start(stage.role)
    stage.run(load_for_process(path), share, stop)

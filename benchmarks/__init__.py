"""Speed as ratios to baselines in the same run, and accuracy. `python -m benchmarks` runs them."""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Plants of real processes are started just as the tests start them.
sys.path.append(str(Path(__file__).parents[1] / "tests"))

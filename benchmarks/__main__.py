"""`python -m benchmarks [NAME...]`. Exits 1 if a target is missed."""

import argparse
import importlib
import sys

NAMES = (
    "speed",
    "calibrating",
    "cell",
    "part",
    "scale",
    "history",
    "storing",
    "soak",
    "accuracy",
    "monitor",
    "tables",
)


def main() -> None:
    """Run the named benchmarks."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", help=f"{', '.join(NAMES)} or all; by default speed")
    names = parser.parse_args().names or ["speed"]
    if unknown := set(names) - {*NAMES, "all"}:
        parser.error(f"no benchmark {unknown.pop()!r}: choose from {', '.join(NAMES)} or all")
    missed = []
    for name in NAMES if "all" in names else names:
        print(f"\n# {name}", flush=True)
        if importlib.import_module(f"{__package__}.{name}").main() is False:
            missed.append(name)
    if missed:
        sys.exit(f"a target was missed in: {', '.join(missed)}")


if __name__ == "__main__":
    main()

"""What the benchmarks share: the reference data's folder, a timer, the table's rows and the choice of parts."""

import argparse
import os
import time
from pathlib import Path

DATA = Path(os.environ.get("ECGI_STUDIO_DATA", Path(__file__).parents[2] / "shared" / "data"))


def row(check, result, target=""):
    print(f"{check:62} {result:58} {target}", flush=True)


def timed(work, repeats=1):
    """Return the least wall and processor seconds, and the last result."""
    walls, processors = [], []
    for _ in range(repeats):
        wall, processor = time.perf_counter(), time.process_time()
        result = work()
        walls.append(time.perf_counter() - wall)
        processors.append(time.process_time() - processor)
    return min(walls), min(processors), result


def run(description, parts, *, with_data=()):
    """Run the parts that the command line names, or all. A part prints its lines, or gives them."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"There is no part called {unknown.pop()}. Choose from {', '.join(parts)}.")
    for name in chosen:
        print(f"\n== {name}", flush=True)
        if name in with_data and not DATA.is_dir():
            print("Skipped: there is no reference data. Set ECGI_STUDIO_DATA to its folder.")
            continue
        for line in parts[name]() or ():
            print(line, flush=True)

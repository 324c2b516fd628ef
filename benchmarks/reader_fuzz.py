"""Damaged count files must end in data or a clear error.

python -m benchmarks.reader_fuzz [ROUNDS] [SEED]
"""

import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

import numpy as np

from tests.formats.readers.damage import damaged, is_read, specimens
from tests.formats.readers.samples import save
from tests.formats.readers.test_random_layouts import tally as random_layouts


def main(rounds: int = 200, seed: int = 1) -> int:
    rng, tally, slowest = np.random.default_rng(seed), Counter[str](), 0.0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for raw in specimens(folder) * rounds:
            start = time.process_time()
            try:
                tally["read" if is_read(save(folder, damaged(raw, rng))) else "refused"] += 1
            except Exception as error:
                places = traceback.extract_tb(error.__traceback__)
                ours = [f"{Path(at.filename).name}:{at.lineno}" for at in places if "formats" in at.filename]
                tally[f"FAILED in {ours[-1]}: {error!r:.150}"] += 1
            slowest = max(slowest, time.process_time() - start)
        unaided, refused = random_layouts(folder, 5 * rounds, seed)
    print(f"Random layouts: {unaided} read correctly unaided, {refused} refused, all correct when described.")
    for outcome, number in tally.most_common():
        print(f"{number:7} {outcome}")
    print(f"The slowest took {slowest:.2f} s of CPU.")
    return any(outcome.startswith("FAILED") for outcome in tally)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

"""How often each kind of estimate is absent, present, right and stable, on systems whose answers are known.

The arguments are the numbers of seeds for each random field and for each other system (default 10 and 100).
"""

import multiprocessing
import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
os.environ |= dict.fromkeys(("OVITO_THREAD_COUNT", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

from known_answers import FIELDS, GOALS, OTHERS, tally, trials_of

SYSTEMS = FIELDS + OTHERS


def run(index, seed):
    return trials_of(SYSTEMS[index], 1000 * index + seed)


def cell(successes, goal):
    if not successes:
        return "-"
    share = sum(successes) / len(successes)
    return f"{share:.1%} of {len(successes)}" + (" (missed)" if share < goal else "")


if __name__ == "__main__":
    of_fields, of_others = map(int, sys.argv[1:] or (10, 100))
    work = [(n, seed) for n in range(len(SYSTEMS)) for seed in range(of_fields if n < len(FIELDS) else of_others)]
    with multiprocessing.get_context("spawn").Pool() as pool:
        trials = [trial for found in pool.starmap(run, work, chunksize=1) for trial in found]
    print("| Estimate | None where none exists | One where it is clear | Within two errors | Stable |")
    for kind in sorted({trial.kind for trial in trials}):
        columns = tally([trial for trial in trials if trial.kind == kind])
        print(f"| {kind} | {' | '.join(map(cell, columns, GOALS))} |")

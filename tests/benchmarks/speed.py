"""Time, peak memory and accuracy beside each peer, in one run.

Run: python tests/benchmarks/speed.py [CASE ...]      (pip install ".[benchmark]"; GMT is optional)

Each contender runs in a process of its own, once on a small sample so that compiling and importing
are not timed, and then in earnest. Memory is that process's peak, its imports included.
"""

import json
import resource
import subprocess
import sys
import time
import warnings

import contenders
import numpy as np

REPEATS, REPEAT_BELOW_SECONDS = 3, 10


def measure(case, name):
    """Run one contender here, and print its best time, its peak memory and its error."""
    warnings.simplefilter("ignore")
    make, run = contenders.CASES[case][0], contenders.CASES[case][1][name]
    run(make(small=True))
    work, seconds = make(**contenders.SIZES.get(name, {})), []
    while len(seconds) < REPEATS and sum(seconds) < REPEAT_BELOW_SECONDS:
        start = time.perf_counter()
        finish = run(work)
        seconds.append(time.perf_counter() - start)
        if len(seconds) == 1:
            whose = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
            peak = max(resource.getrusage(who).ru_maxrss for who in whose)
            error, note = finish()
        del finish
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(json.dumps([min(seconds), megabytes, float(np.sqrt(np.mean(np.square(error)))), note]))


def compare(case):
    print(f"\n{case}: {contenders.CASES[case][0].__doc__}")
    print("| Contender | Seconds | Over the first | Peak MB | RMS error | |")
    first = None
    for name in contenders.CASES[case][1]:
        command = [sys.executable, __file__, "--measure", case, name]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            print(f"| {name} | did not run: {done.stderr.strip().splitlines()[-1:]} |")
            continue
        seconds, megabytes, error, note = json.loads(done.stdout.splitlines()[-1])
        first = first or seconds
        cells = f"{seconds:.2f} | {seconds / first:.1f} | {megabytes:.0f} | {error:.4g}"
        print(f"| {name} | {cells} | {note} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(*sys.argv[2:])
    else:
        for case in sys.argv[1:] or contenders.CASES:
            compare(case)

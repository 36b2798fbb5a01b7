"""The commands as a user meets them: the default `verify`, `--help`, and Ctrl-C.

Run: python benchmarks/verify.py [CHECKOUT]

With the folder of another version of driftcheck, it sets the time of `verify` beside that one's.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

DRIFTCHECK = [sys.executable, "-m", "driftcheck"]


def measure(*arguments: str, checkout: str | None = None) -> tuple[float, float]:
    """Seconds, and the peak megabytes of the process and its children together."""
    started, peak = time.perf_counter(), 0
    where = {"cwd": checkout, "env": os.environ | {"PYTHONPATH": checkout}} if checkout else {}
    running = psutil.Popen([*DRIFTCHECK, *arguments], stdout=subprocess.DEVNULL, **where)
    while running.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(p.memory_info().rss for p in (running, *running.children())))
        time.sleep(0.02)
    assert running.returncode == 0
    return time.perf_counter() - started, peak / 1e6


def seconds_to_stop(after: float) -> float:
    running = subprocess.Popen(
        [*DRIFTCHECK, "verify"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    time.sleep(after)
    os.killpg(running.pid, signal.SIGINT)
    asked = time.perf_counter()
    assert running.wait() == 130
    return time.perf_counter() - asked


def main() -> None:
    measure("verify")  # compiles the kernels
    for checkout in map(os.path.abspath, sys.argv[1:]):
        measure("verify", checkout=checkout)
        ours, theirs = (measure("verify", checkout=each)[0] for each in (None, checkout))
        print(f"verify takes {ours / theirs:.2f} times as long as the other version's.\n")
    print("| Command | Seconds | Peak MB |\n|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for arguments in (["verify"], ["verify", "--out", folder], ["--help"]):
            seconds, megabytes = measure(*arguments)
            print(f"| {' '.join(arguments[:2])} | {seconds:.2f} | {megabytes:.0f} |")
    slowest = max(map(seconds_to_stop, (1, 3, 5, 8)))
    print(f"| Ctrl-C in verify, the slowest of 4 moments | {slowest:.2f} | |")


if __name__ == "__main__":
    main()

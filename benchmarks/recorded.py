"""Time and memory of `driftcheck drift` on 10 million recorded rows, beside pandas reading them."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNS, STEPS = 10_000, 1000
# In a process of its own: a child's peak memory starts from its parent's.
WRITE = f"""
import sys, numpy as np
rng, y = np.random.default_rng(0), np.zeros(({RUNS}, {STEPS}))
for k in range(1, {STEPS}):
    y[:, k] = np.maximum(y[:, k - 1] + rng.normal(-0.5, 1, {RUNS}), 0)
with open(sys.argv[1], "w") as file:
    file.write("run,k,y\\n")
    for run, values in enumerate(y):
        file.write("".join(f"{{run}},{{k}},{{v:.6f}}\\n" for k, v in enumerate(values.tolist())))
"""


def measure(*arguments: str) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and peak gigabytes of one Python command."""
    began = time.perf_counter()
    child = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode not in (0, 3):
        sys.exit(f"{arguments} exited with {child.returncode}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak / 1e9


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "runs.csv")
        measure("-c", WRITE, path)
        read = "import sys, pandas; pandas.read_csv(sys.argv[1])"
        rows = {
            "pandas.read_csv alone": measure("-c", read, path),
            "driftcheck drift, all constants chosen": measure(
                "-m", "driftcheck", "drift", path, "--b", "8", "--json"
            ),
        }
    print(f"| {RUNS * STEPS:,} rows | Seconds | CPU seconds | CPU over pandas | Peak GB |")
    print("|---|---|---|---|---|")
    for name, (wall, cpu, peak) in rows.items():
        ratio = cpu / rows["pandas.read_csv alone"][1]
        print(f"| {name} | {wall:.1f} | {cpu:.1f} | {ratio:.1f} | {peak:.2f} |")


if __name__ == "__main__":
    main()

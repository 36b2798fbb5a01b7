"""How long `driftcheck drift reflected-walk` takes, beside importing the libraries it is built on.

Run `python benchmarks/startup.py [REPEATS]`. The exit status is 1 if the ratio misses its target.
"""

import resource
import subprocess
import sys
import time
from statistics import median

TARGET = 1.7
COMMANDS = {
    "import numpy, scipy.stats, sympy": ("-c", "import numpy, scipy.stats, sympy"),
    "drift reflected-walk": ("-m", "driftcheck", "drift", "reflected-walk"),
}


def seconds(arguments: tuple[str, ...]) -> tuple[float, float]:
    """Wall and CPU time of one run."""
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    wall, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(repeats: int) -> int:
    # The commands take turns, so that both meet the same load. The first turn warms the caches.
    turns = [[seconds(each) for each in COMMANDS.values()] for _ in range(repeats + 1)][1:]
    medians = [[median(turn[row][kind] for turn in turns) for kind in (0, 1)] for row in (0, 1)]
    print(f"Medians of {repeats} runs.\n\n| Command | Wall, s | CPU, s |\n|---|--:|--:|")
    for name, (wall, cpu) in zip(COMMANDS, medians, strict=True):
        print(f"| `{name}` | {wall:.2f} | {cpu:.2f} |")
    wall, cpu = (ours / base for base, ours in zip(*medians, strict=True))
    print(f"| Ratio (target {TARGET}) | {wall:.2f} | {cpu:.2f} |")
    return int(wall > TARGET)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 5))

"""A sweep on one worker, on two, and on a loopback Dask cluster of which one process is killed.

Run: python benchmarks/sweep.py
"""

import os
import signal
import time
from importlib.util import find_spec
from typing import Any

from driftcheck._progress import listening
from driftcheck.sgdexp import sweep

GRID: dict[str, Any] = {"d": [10, 100], "p": [0.1, 0.4], "runs": 400}


def timed(**options: Any) -> tuple[float, str]:
    start = time.perf_counter()
    numbers = sweep(**GRID, **options).to_json()
    return time.perf_counter() - start, numbers


def on_cluster_that_loses_a_worker() -> tuple[float, str]:
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as cluster,
        Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def kill_halfway(stage: str, done: float | None, total: float | None) -> None:
            if victims and done and total and done > total / 2:
                os.kill(victims.pop(), signal.SIGKILL)

        with listening(kill_halfway):
            outcome = timed(scheduler=cluster.scheduler_address)
        assert not victims
        return outcome


def main() -> None:
    sweep(d=10, p=0.1, runs=1)  # imports and compilation
    rows = {"1 worker": timed(workers=1), "2 workers": timed(workers=2)}
    if find_spec("distributed"):
        rows["Dask, 2 workers, one killed halfway"] = on_cluster_that_loses_a_worker()
    base_seconds, base_numbers = rows["1 worker"]
    print("| Where | Seconds | Speed-up | Same numbers |\n|---|---|---|---|")
    for name, (seconds, numbers) in rows.items():
        same = "yes" if numbers == base_numbers else "NO"
        print(f"| {name} | {seconds:.1f} | {base_seconds / seconds:.2f} | {same} |")


if __name__ == "__main__":
    main()

"""Hitting probabilities: a long horizon beside Storm, and a rare event in a black box.

Run: python benchmarks/hitting.py

Needs the `benchmarks` extra. Times are CPU seconds from the description of the process to the
answer, after a small warm-up that loads each tool.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import stormpy

from driftcheck.drift import formula_process, hitting, python_process

WALK = """
dtmc
module walk
    y : [0..{b}] init 0;
    [] y < {b} -> 0.49 : (y' = y + 1) + 0.51 : (y' = max(y - 1, 0));
    [] y = {b} -> true;
endmodule
"""


def walk_by_storm(b: int, horizon: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "walk.prism")
        path.write_text(WALK.format(b=b))
        program = stormpy.parse_prism_program(str(path))
    questions = stormpy.parse_properties(f"P=? [F<={horizon} y={b}]", program)
    model = stormpy.build_model(program, questions)
    return stormpy.model_checking(model, questions[0]).get_value(model.initial_states[0])


def walk_by_matrix(b: int, horizon: int) -> float:
    walk = formula_process("max(y + 2*x - 1, 0)", "x ~ bernoulli(0.49)")
    return hitting(walk, b, horizon).probability


def cusum_by_kernel(b: int, horizon: int) -> float:
    chart = formula_process("max(y + x, 0)", "x ~ normal(-0.5, 1)")
    return hitting(chart, b, horizon).probability


def cusum_by_splitting(b: int, horizon: int) -> float:
    def step(y: float, rng: np.random.Generator) -> float:
        return max(y + rng.normal(-0.5, 1), 0)

    return hitting(python_process(step, start=0.0), b, horizon).probability


def timed(solve: Callable[[int, int], float], b: int, horizon: int) -> tuple[float, float]:
    start = time.process_time()
    return solve(b, horizon), time.process_time() - start


def main() -> None:
    for solve in (walk_by_storm, walk_by_matrix, cusum_by_kernel):
        solve(20, 10**5)
    print("| Question | Method | Probability | Off by | Seconds | Speed |")
    print("|---" * 6 + "|")
    walk = {"Storm": walk_by_storm, "transition matrix": walk_by_matrix}
    cusum = {"discretised kernel": cusum_by_kernel, "splitting, plain Python": cusum_by_splitting}
    for name, b, horizon, solvers in (("Walk", 2000, 10**6, walk), ("CUSUM", 30, 1000, cusum)):
        results = {method: timed(solve, b, horizon) for method, solve in solvers.items()}
        reference, reference_seconds = next(iter(results.values()))
        for method, (probability, seconds) in results.items():
            print(
                f"| {name}, b = {b:,}, K = {horizon:,} | {method} | {probability:.8e} "
                f"| {probability / reference - 1:+.1e} | {seconds:.2f} "
                f"| {reference_seconds / seconds:.3g}x |",
                flush=True,
            )


if __name__ == "__main__":
    main()

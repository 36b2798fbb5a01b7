"""Mean times: a chain of 10^5 states beside Storm, and the bounds that are proved for every n.

Run: python benchmarks/mean_times.py

Needs the `benchmarks` extra. Each row is a process of its own, timed in CPU seconds from its
start to its end, the prover's included.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOM = 316  # in each queue, which makes 317^2 = 100,489 states
QUEUES = [
    *("--step", "a = a + if(x == 0 and a < n, 1, 0) - if(x == 1 and a > 0 and b < n, 1, 0)"),
    *("--step", "b = b + if(x == 1 and a > 0 and b < n, 1, 0) - if(x == 2 and b > 0, 1, 0)"),
    *("--noise", "x ~ choice([0, 1, 2], [0.3, 0.35, 0.35])"),
    *("--start", "a = n", "--start", "b = n", "--target", "a + b <= 0", "--define", f"n = {ROOM}"),
]
PRISM = f"""
dtmc
const int n = {ROOM};
formula passes = a > 0 & b < n ? 1 : 0;
module queues
    a : [0..n] init n;
    b : [0..n] init n;
    [] true -> 0.3 : (a' = min(a + 1, n)) + 0.35 : (a' = a - passes) & (b' = b + passes)
             + 0.35 : (b' = max(b - 1, 0));
endmodule
rewards true : 1; endrewards
"""
STORM = """
import sys, stormpy
program = stormpy.parse_prism_program(sys.argv[1])
questions = stormpy.parse_properties("R=? [F a + b = 0]", program)
model = stormpy.build_model(program, questions)
print(stormpy.model_checking(model, questions[0]).get_value(model.initial_states[0]))
"""
EXAMPLES = ("coupon", "onemax", "gamblers-ruin", "biased-walk", "uniform-walk")
DRIFT = ("-m", "driftcheck", "drift", "--json")


def measured(*arguments: str) -> tuple[str, float, float]:
    """Its output, its CPU seconds, and the peak MB of its largest process."""
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True) as child:
        output = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    return output, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "queues.prism")).write_text(PRISM)
        output, *storm = measured("-c", STORM, str(path))
    rows = {"Storm": (float(output.split()[-1]), *storm)}
    output, *ours = measured(*DRIFT, *QUEUES)
    rows["driftcheck"] = json.loads(output)["mean_hitting_time"], *ours
    print("| Tool | E T | Seconds | Over Storm | Peak MB |\n|---|--:|--:|--:|--:|")
    for name, (mean, seconds, peak) in rows.items():
        print(f"| {name} | {mean:.10g} | {seconds:.1f} | {seconds / storm[0]:.2f} | {peak:.0f} |")
    print("\n| Example | Claims | Seconds |\n|---|---|--:|", flush=True)
    for name in EXAMPLES:
        output, seconds, _ = measured(*DRIFT, name)
        claims = [f["verdict"] for f in json.loads(output)["findings"] if f.get("role") == "claim"]
        print(f"| {name} | {', '.join(claims)} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()

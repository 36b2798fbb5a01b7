"""Give both parsers damaged formulas. Each must be read or refused, and quickly.

python benchmarks/damaged_formulas.py [COUNT] [SEED]
"""

from __future__ import annotations

import random
import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator

from driftcheck import InputError
from driftcheck.formula import parse_claim
from driftcheck.formula._latex import Declared, Passage, read_latex

PLAIN = [
    "1 + x >= exp(2*x/3) and not 0.5 < |x| <= 1e-3",
    "for 1 <= s <= t <= T: sum(g[i]^2, i, s, t) <= prod(1 + 1/k, k, 1, inf)",
    "f(y) >= f(x) + dot(grad(f, x), y - x) - ‖x‖² or if(n! > 2, min(a, b), √π) != 0",
    "P[abs(X - E[X]) >= t] <= Var[X]/t**2 + integral(x^-2, x, 1, inf) + binomial(n, 2)",
]
LATEX = [
    r"\frac{\sqrt[3]{1-\beta_2^t}}{(1-\beta_1)^2} \le {1 \over n!} \log_2 T + e^{-c^*}",
    r"\begin{align*} \|x_{k+1}\|_2^2 &\overset{(i)}{\le} 2\eta g^T(x - z) \\ &= 1 \end{align*}",
    r"\sum_{t=1}^T \big| |a_t| - b \big| \le \prod_{1 \le i < n} (1 + a_{i+1}) \text{ for } n > 1",
    r"\forall t \in \{1, \dots, T\}: a_t \in [0, 1), \quad x, y \in \mathbb{R}^d",
    r"\E\left[ X^2 \mathbb{1}_{\{X > 0\}} \mid \mathcal{F}_k \right] \ge \Pr(X > t)^2",
    r"f(y) \ge \ip{\nabla f(x)}{\hat{\mathbf{u}}} + \max\{1, \int_0^\infty e^{-s} \, ds\}",
    r"x > 0 \implies |x| = \begin{cases} x & \text{if } x \ge 0 \\ 0 & \text{else} \end{cases}",
    r"a_{s} \le 2(a_{t})_+ \text{ for all } 1 \le s \le t \le T \text{ where } n \in \mathbb{N}_0",
]
PREAMBLE = r"\newcommand{\ip}[2]{\langle #1, #2 \rangle} \def\E{\mathbb{E}} \let\eps=\epsilon"
DECLARED = Declared(vector=frozenset("gxz"), random=frozenset("X"), function=frozenset("f"))
PIECE = re.compile(r"\\[a-zA-Z]+|\\.|[a-zA-Z]+|.", re.DOTALL)
PIECES = sorted({*PIECE.findall("".join([*PLAIN, *LATEX, PREAMBLE])), *"\0\n%$#~'\\é²∞\ud800"})


def damaged(text: str, rng: random.Random) -> str:
    pieces = PIECE.findall(text)
    for _ in range(rng.choice([1, 1, 1, 2, 3, 6])):
        at = rng.randrange(len(pieces) + 1)
        end = at + rng.choice([0, 1, 1, 1, 2, 5, 100])
        elsewhere = rng.randrange(len(pieces) + 1)
        pieces[at:end] = rng.choice(
            [
                [],
                [rng.choice(PIECES)],
                [rng.choice(PIECES), " "],
                pieces[at:end][::-1],
                pieces[at:end][:5] * rng.choice([2, 2, 2, 3, 50]),
                pieces[elsewhere : elsewhere + 6],
            ]
        )
    return "".join(pieces)


def attempts(count: int, seed: int) -> Iterator[tuple[str, str, Callable[[], object]]]:
    """`count` inputs for each parser. One in ten is in the other's notation."""
    rng = random.Random(seed)
    for _ in range(count):
        text = damaged(rng.choice(PLAIN if rng.random() < 0.9 else LATEX), rng)
        yield "plain", text, lambda text=text: parse_claim(text, functions="f")  # type: ignore[misc]
        text = damaged(rng.choice(LATEX if rng.random() < 0.9 else PLAIN), rng)
        passage = Passage(claim=text) if rng.random() < 0.6 else Passage(assume=(text,))
        macros = PREAMBLE if rng.random() < 0.95 else damaged(PREAMBLE, rng)
        yield "latex", text, lambda p=passage, m=macros: read_latex(p, DECLARED, m)  # type: ignore[misc]


def run(count: int, seed: int) -> tuple[Counter[str], list[str], float]:
    """How many were read and refused, each other error, and the longest time."""
    tally, faults, longest = Counter[str](), [], 0.0
    for parser, text, attempt in attempts(count, seed):
        start = time.process_time()
        try:
            attempt()
            tally[f"{parser} read"] += 1
        except InputError:
            tally[f"{parser} refused"] += 1
        except Exception as error:
            faults.append(f"{parser} {text!r}: {error!r}")
        longest = max(longest, time.process_time() - start)
    return tally, faults, longest


if __name__ == "__main__":
    count, seed = [*map(int, sys.argv[1:]), *[10_000, 0][len(sys.argv) - 1 :]]
    tally, faults, longest = run(count, seed)
    print(*faults[:20], *(f"{key}: {tally[key]:,}" for key in sorted(tally)), sep="\n")
    print(f"other errors: {len(faults)}; longest: {longest:.3f} CPU seconds")
    sys.exit(bool(faults))

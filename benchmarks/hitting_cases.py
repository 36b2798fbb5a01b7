"""Seeded formula processes of the kinds on which numerical hitting times go wrong.

Each family writes a formula, and beside it the same law by hand for `hitting_oracle`.
"""

import math
from collections.abc import Callable
from fractions import Fraction as F
from functools import cache
from random import Random
from typing import Any, NamedTuple

from flint import arb, ctx
from hitting_oracle import Moves, ball, by_matrix, by_steps, climb, gauss_points, normal_below


class Case(NamedTuple):
    step: str
    noises: list[str]
    start: Any
    b: Any
    horizon: int
    probability: arb
    mean: arb | None  # None where the oracle has none


def share(rng: Random, low: int = 5, high: int = 95) -> F:
    return F(rng.randint(low, high), 100)


def tiny(rng: Random, low: int, high: int) -> F:
    return F(rng.randint(1, 9), 10 ** rng.randint(low, high))


def horizon(rng: Random) -> int:
    return rng.randint(1, 9) * 10 ** rng.choice([0, 1, 1, 2, 3, 6, 12])


def finite(step: str, noises: list[str], start: Any, b: Any, steps: int, moves: Moves) -> Case:
    return Case(step, noises, start, b, steps, *by_matrix(moves, start, steps))


def reflected(b: int, law: Callable[[int, int], Any]) -> Moves:
    """max(y + increment, 0), where `law(y, k)` lists the increments with their chances."""
    return lambda y, k: [(max(y + d, 0), chance) for d, chance in law(y, k) if y + d < b]


def coin(up: Any) -> list[tuple[int, Any]]:
    return [(1, up), (-1, 1 - up)]


def binomial(n: int, p: F) -> list[tuple[int, F]]:
    return [(i, math.comb(n, i) * p**i * (1 - p) ** (n - i)) for i in range(n + 1)]


def rising(x: Any, n: int) -> F:
    return F(math.prod(x + i for i in range(n)))


def fed_noises(rng: Random) -> Case:
    b, c, r, n = rng.randint(3, 12), share(rng, 20, 150), rng.randint(1, 3), rng.randint(2, 4)
    p, step = share(rng), "max(y + x - 1, 0)"
    law: Callable[[int], Any]
    match rng.randrange(7):
        case 0:  # negative binomial
            first = f"gamma({r}, {r + c})" if r > 1 else f"exponential({r + c})"
            noises, q = [f"s ~ {first}", "x ~ poisson(s)"], 1 / (1 + r + c)
            masses = [math.comb(i + r - 1, i) * q**i * (1 - q) ** r for i in range(b + 1)]
            law = lambda y: enumerate(masses, -1)
        case 1:  # beta-binomial
            noises = [f"p ~ beta({c + 1}, {r + n})", f"x ~ binomial({n}, p)"]
            ways = [math.comb(n, i) * rising(c + 1, i) * rising(r + n, n - i) for i in range(n + 1)]
            law = lambda y: [(i - 1, each / sum(ways)) for i, each in enumerate(ways)]
        case 2:
            step = "max(y + 2*x - 1, 0)"
            noises = [f"u ~ uniform(0, (y + 1)/{b})", f"x ~ bernoulli(u^{r})"]
            law = lambda y: coin(F(y + 1, b) ** r / (r + 1))
        case 3:
            step = f"max(y + if(x > {c + 1}, 1, -1), 0)"
            noises = [f"m ~ normal(0, {p})", "x ~ normal(m, 1)"]
            law = lambda y: coin(normal_below(-ball(c + 1) / ball(1 + p**2).sqrt()))
        case 4:  # the continuous noise is written first, and jumps at each value of the other
            step = f"max(y + if(x + m > {c + 2}, 1, -1), 0)"
            noises = ["x ~ normal(0, 1)", f"m ~ binomial({n + 8}, {p / 4})"]
            terms = [ball(w) * normal_below(m - c - 2) for m, w in binomial(n + 8, p / 4)]
            law = lambda y: coin(sum(terms))
        case 5:
            step = "max(y + if(x > s, 1, -1), 0)"
            noises = [f"s ~ exponential({c})", f"x ~ exponential({r})"]
            law = lambda y: coin(c / (c + r))
        case _:
            step = f"max(y + if(x > {p}, 1, -1), 0)"
            noises = ["s ~ uniform(0, 1)", "x ~ uniform(0, s)"]
            law = lambda y: coin(ball(1 - p) + ball(p) * ball(p).log())
    return finite(step, noises, 0, b, horizon(rng), reflected(b, lambda y, k: law(y)))


def band(rng: Random, name: str, c: F, w: F) -> str:
    """One of many ways to write c - w < name < c + w."""
    forms = [
        f"({name} - {c})^2 < {w**2}",
        f"abs({name} - {c}) < {w}",
        f"{c - w} < {name} < {c + w}",
        f"({name} - {c - w})*({c + w} - {name}) > 0",
        f"exp(-(({name} - {c})/({w}))^2) > exp(-1)",
        f"max({name} - {c}, {c} - {name}) < {w}",
        f"floor(abs({name} - {c})/({w})) == 0",
        f"1/(1 + (({name} - {c})/({w}))^4) > 1/2",
        f"{name}^2 - {2 * c}*{name} < {w**2 - c**2}",
    ]
    return rng.choice(forms)


def continuous(rng: Random) -> tuple[str, Callable[[Any], arb]]:
    """A law with its distribution function."""
    return rng.choice([
        ("normal(-1, 1)", lambda x: normal_below(x + 1)),
        ("normal(0, 1/2)", lambda x: normal_below(2 * x)),
        ("exponential(2)", lambda x: 1 - ball(-2 * max(x, 0)).exp()),
        ("uniform(-3, 5)", lambda x: ball(min(max(F(x + 3) / 8, 0), 1))),
        ("logistic(0, 1/2)", lambda x: 1 / (1 + ball(-2 * x).exp())),
        ("cauchy(0, 1)", lambda x: ball(x).atan() / arb.pi() + 0.5),
    ])  # fmt: skip


def bands_of_noise(rng: Random) -> Case:
    b, c, w, p = rng.randint(3, 14), share(rng, 100, 400), tiny(rng, 1, 7), share(rng, 5, 45)
    (law, below), noises = continuous(rng), [f"s ~ bernoulli({p})"]
    test, inside = band(rng, "x", c, w), below(c + w) - below(c - w)
    if rng.random() < 0.1:  # a small box in two noises
        test = f"max(abs(x - {c}), abs(u - 1/3)) < {w / 3}"
        inside = (below(c + w / 3) - below(c - w / 3)) * ball(2 * w / 3)
        noises.append("u ~ uniform(0, 1)")
    jump = rng.choice([2, b, -b])
    increments = [(jump, inside), *((d, ball(each) * (1 - inside)) for d, each in coin(p))]
    step, moves = f"max(y + if({test}, {jump}, 2*s - 1), 0)", reflected(b, lambda y, k: increments)
    return finite(step, [f"x ~ {law}", *noises], 0, b, horizon(rng), moves)


def bands_of_states(rng: Random) -> Case:
    """A real state that matters only through the cell that it is in."""
    (law, below), c, w = continuous(rng), share(rng, 110, 290), tiny(rng, 2, 7)
    b, edge, floor = rng.randint(4, 7), share(rng, 30, 100), rng.random() < 0.7
    low, high, special = -share(rng), share(rng), F(rng.choice([b + 20, b - 1, -2]))
    centre = f"if({band(rng, 'y', c, w)}, {special}, if(y < {edge}, {low}, {high}))"

    def moves(mean: F, k: int) -> list[tuple[F, arb]]:
        first, left, right, last = (below(x - mean) for x in (edge, c - w, c + w, b))
        return [(low, first), (special, right - left), (high, left - first + last - right)]

    steps, step = horizon(rng), f"max({centre} + x, 0)" if floor else f"{centre} + x"
    return Case(step, [f"x ~ {law}"], 0, b, steps, *by_matrix(moves, low, steps))


def gaussian_kernels(rng: Random) -> Case:
    """By Nystrom's method. Its balls leave out the error of its Gauss rules, about 1e-15."""
    b, slope, drift = rng.randint(2, 4), rng.choice([F(1), share(rng)]), share(rng, 0, 150)
    step, edges, c, w = f"max({slope}*y + x, 0)", [F(0), F(b)], share(rng, 50, 150), tiny(rng, 2, 6)
    noises, rare, steps = [f"x ~ normal({-drift}, 1)"], F(0), rng.randint(1, 150)
    if banded := rng.random() < 0.5:
        step, edges = f"if({band(rng, 'y', c, w)}, 100, {step})", [F(0), c - w, c + w, F(b)]
    elif rng.random() < 0.5:
        step, rare = f"{step} + 100*z", tiny(rng, 2, 60)
        noises.append(f"z ~ bernoulli({rare})")
    with ctx.workprec(128):
        points = gauss_points(edges[:2], 12 if banded else 20) + gauss_points(edges[2:], 18)
        scale = ball(1 - rare) / (2 * arb.pi()).sqrt()

        def moves(state: Any, k: int) -> list[tuple[Any, arb]]:
            if state == "band":
                return []
            mean = ball(slope) * (0 if state == "floor" else points[state][0]) - ball(drift)
            found: list[tuple[Any, arb]] = [("floor", normal_below(-mean) * ball(1 - rare))]
            if banded:
                found += [
                    ("band", normal_below(ball(c + w) - mean) - normal_below(ball(c - w) - mean))
                ]
            gaps = [(x - mean, weight) for x, weight in points]
            return found + [(i, v * scale * (-d * d / 2).exp()) for i, (d, v) in enumerate(gaps)]

        return Case(step, noises, 0, b, steps, *by_matrix(moves, "floor", steps))


def two_wells(rng: Random) -> Case:
    if rng.random() < 0.2:  # slotted ALOHA, counted from the top
        m, q, p = rng.randint(8, 16), tiny(rng, 2, 3), share(rng, 20, 60)
        noises = [f"a ~ binomial(y, {q})", f"r ~ binomial({m} - y, {p})"]

        def moves(y: int, k: int) -> list[tuple[int, F]]:
            retries = [chance for _, chance in binomial(m - y, p)]
            pairs = [(a, w, retries[1 - a] if a < 2 else 0) for a, w in binomial(y, q)]
            found = [(y - a + 1, w * one) for a, w, one in pairs if y - a + 1 < m]
            return found + [(y - a, w * (1 - one)) for a, w, one in pairs]

        return finite("y - a + if(a + r == 1, 1, 0)", noises, m - 2, m, horizon(rng), moves)
    b, steps = rng.randint(2, 8), rng.randint(8, 50)
    edge, width = -rng.choice([5, 30, 100, 700]), rng.choice([5, 40, 300])
    near, slow, far = share(rng, 52, 90), share(rng, 10, 48), share(rng, 40, 90)
    chance = f"if(y >= {edge}, {near}, if(y >= {edge - width}, {slow}, {far}))"

    def up(y: int) -> F:
        return near if y >= edge else slow if y >= edge - width else far

    low = edge - width - rng.choice([1, 50])
    step, noise = rng.choice([
        ("y + 2*x - 1", f"x ~ bernoulli({chance})"),
        (f"y + if(u < {chance}, 1, -1)", "u ~ uniform(0, 1)"),
    ])  # fmt: skip
    if rng.random() < 0.5:
        step, mean = f"max({step}, {low})", climb(up, low, 1 / far, 0, b)
    else:
        mean = climb(up, low, 1 / (2 * far - 1), 0, b) if far > F(1, 2) else arb.pos_inf()
    walk = by_steps(lambda y, k: [(y + d, p) for d, p in coin(up(y)) if y + d < b], 0, steps)
    return Case(step, [noise], 0, b, steps, walk, mean)


def deep_falls(rng: Random) -> Case:
    """Rises are by 1, so Wald's identity gives the mean."""
    b, steps, p, rare = (
        rng.randint(2, 20),
        rng.randint(20, 45),
        share(rng, 55, 100),
        tiny(rng, 3, 60),
    )
    depth = int(share(rng, 1, 150) / rare) * rng.choice([1, 1, 1000]) + 100
    drift = (2 * p - 1) * (1 - rare) - depth * rare
    step, noise = rng.choice([
        (f"if(z == 1, y - {depth}, y + 2*x - 1)", f"z ~ bernoulli({rare})"),
        (f"y + z*(2*x - 1) - (1 - z)*{depth}", f"z ~ bernoulli(1 - {rare})"),
        (f"y + if(u < {rare}, -{depth}, 2*x - 1)", "u ~ uniform(0, 1)"),
    ])  # fmt: skip

    def moves(y: Any, k: int) -> list[tuple[Any, F]]:
        if y == "deep":  # too far down to come back in time
            return [(y, F(1))]
        return [("deep", rare), *((y + d, w * (1 - rare)) for d, w in coin(p) if y + d < b)]

    mean = ball(b / drift) if drift > 0 else arb.pos_inf()
    return Case(step, [f"x ~ bernoulli({p})", noise], 0, b, steps, by_steps(moves, 0, steps), mean)


def near_periodic(rng: Random) -> Case:
    slip, hit, kind = tiny(rng, 2, 12), tiny(rng, 1, 14), rng.randrange(8)
    if kind < 2:  # a climb that seldom stalls
        b, stalls = rng.choice([30, 300, 1000, 3000]), rng.randint(0, 3)
        n, fail = b + stalls, ball(slip)
        chance = sum(math.comb(n, i) * fail**i * (1 - fail) ** (n - i) for i in range(stalls + 1))
        return Case("y + x", [f"x ~ bernoulli(1 - {slip})"], 0, b, n, chance, b / (1 - fail))
    n = rng.choice([100, 300, 2500]) if kind == 2 else rng.randint(2, 14)
    slip, steps = slip * (kind > 2), n * rng.choice([1, 7, 10**3, 10**5, 10**9]) + rng.randrange(n)
    step = f"if(s == 1, y, if(y < {n - 1}, y + 1, {n}*z))"
    noises = [f"s ~ bernoulli({slip})", f"z ~ bernoulli({hit})"]
    if not slip:
        return Case(step, noises, 0, n, steps, 1 - ball(1 - hit) ** (steps // n), ball(n / hit))

    def moves(y: int, k: int) -> list[tuple[int, F]]:
        return [(y, slip), ((y + 1) % n, (1 - slip) * (1 - hit * (y == n - 1)))]

    return finite(step, noises, 0, n, steps, moves)


def steps_with_k(rng: Random) -> Case:
    b, steps, p, period = (
        rng.randint(2, 9),
        rng.randint(10, 50),
        share(rng, 10, 45),
        rng.randint(2, 9),
    )
    step, rare, w = "max(y + 2*x - 1, 0)", tiny(rng, 5, 60), tiny(rng, 1, 5)
    law: Callable[[int], Any]
    match rng.randrange(5):
        case 0:
            noises = [f"x ~ bernoulli({p}*(1 + sin(k/{period})))"]
            law = lambda k: coin(ball(p) * (1 + ball(F(k, period)).sin()))
        case 1:
            step = f"max(y + if((x - k/20)^2 < {w**2}, 1, -1), 0)"
            noises, b = ["x ~ normal(0, 1)"], min(b, 4)
            law = lambda k: coin(normal_below(F(k, 20) + w) - normal_below(F(k, 20) - w))
        case 2:
            step = f"max(y + if(z == 1 and k == {period}, 100, 2*x - 1), 0)"
            noises, p = [f"x ~ bernoulli({p**12})", f"z ~ bernoulli({rare})"], p**12
            law = lambda k: [(d, each * (1 - rare * (k == period))) for d, each in coin(p)]
        case 3:
            noises = [f"u ~ beta(2, {period})", "x ~ bernoulli(u*k/(k + 1))"]
            law = lambda k: coin(F(2, 2 + period) * F(k, k + 1))
        case _:
            step, noises = "max(y + x - 1, 0)", [f"x ~ poisson({period}/(k + {period + 1}))"]

            def law(k: int) -> list[tuple[int, arb]]:
                mean = ball(F(period, k + period + 1))
                return [(i - 1, (-mean).exp() * mean**i / math.factorial(i)) for i in range(b + 1)]

    at = cache(law)
    return Case(
        step, noises, 0, b, steps, by_steps(reflected(b, lambda y, k: at(k)), 0, steps), None
    )


def tiny_masses(rng: Random) -> Case:
    b, p, rare = rng.randint(3, 14), tiny(rng, 1, 7), tiny(rng, 15, 60)
    count, deep = rng.randint(12, 40), F(rng.randint(80, 160), 10)
    event, noise, chance = rng.choice([
        ("z == 1", f"bernoulli({rare})", rare),
        ("z == 0", f"bernoulli(1 - {rare})", rare),
        ("z == 2", f"choice([0, 2], [1 - {rare}, {rare}])", rare),
        ("z == 1", f"bernoulli(1 - exp(-{rare}*(1 + 0*y)))", -ball(-rare).expm1()),
        ("z < 3", f"binomial(3, 1 - {rare})", 1 - (1 - rare) ** 3),
        (f"z < {rare}", "uniform(0, 1)", rare),
        (f"z > {deep}", "normal(0, 1)", normal_below(-deep)),
        (f"z == {count}", "poisson(1/2)", ball(-0.5).exp() / 2**count / math.factorial(count)),
        (f"z > {4 * count}", "geometric(1/2)", F(1, 16**count)),
    ])  # fmt: skip
    walk, target = reflected(b, lambda y, k: coin(p)), rng.choice([b, b, b - 1, -1])

    def moves(y: int, k: int) -> list[tuple[int, Any]]:
        if y < 0:  # a trap
            return [(y, 1)]
        usual = [(to, ball(each) * ball(1 - chance)) for to, each in walk(y, k)]
        return usual + [(target, ball(chance))] * (target < b)

    step = f"if(y < 0, y, if({event}, {target}, max(y + 2*x - 1, 0)))"
    return finite(step, [f"x ~ bernoulli({p})", f"z ~ {noise}"], 0, b, horizon(rng), moves)


def no_floor(rng: Random) -> Case:
    """Walks that may be sent back up from far below."""
    b, steps, p, edge = (
        rng.randint(2, 10),
        rng.randint(10, 70),
        share(rng, 5, 70),
        rng.randint(3, 45),
    )
    back = rng.choice([0, b - 1, b])
    step = f"if(y == -{edge}, {back}, y + 2*x - 1)"

    def moves(y: int, k: int) -> list[tuple[int, F]]:
        found = [(back, F(1))] if y == -edge else [(y + d, w) for d, w in coin(p)]
        return [pair for pair in found if pair[0] < b]

    return finite(step, [f"x ~ bernoulli({p})"], 0, b, steps, moves)


def off_lattice(rng: Random) -> Case:
    """The state is i sqrt(2) - j."""
    b, steps, p = rng.randint(2, 9), rng.randint(5, 22), share(rng, 5, 60)

    def moves(state: tuple[int, int], k: int) -> list[tuple[tuple[int, int], F]]:
        i, j = state
        down = (i, j + 1) if 2 * i**2 > (j + 1) ** 2 else (0, 0)
        return [(down, 1 - p)] + [((i + 1, j), p)] * (2 * (i + 1) ** 2 < (b + j) ** 2)

    step = "max(y + x*sqrt(2) - (1 - x), 0)"
    return Case(step, [f"x ~ bernoulli({p})"], 0, b, steps, by_steps(moves, (0, 0), steps), None)


FAMILIES: list[Callable[[Random], Case]] = [
    *2 * [
        fed_noises, bands_of_noise, two_wells, deep_falls, near_periodic, steps_with_k, tiny_masses,
    ],
    bands_of_states, gaussian_kernels, no_floor, off_lattice,
]  # fmt: skip

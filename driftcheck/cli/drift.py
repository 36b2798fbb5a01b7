from __future__ import annotations

from typing import Annotated, Any

from typer import Argument, Option, echo

from driftcheck.cli._shared import Json, Out, Seed, run
from driftcheck.cli._table_options import Decimal, Encoding, HeaderLine, Separator
from driftcheck.errors import InputError
from driftcheck.findings import Result


def _text(metavar: str, help: str, *names: str) -> Any:
    # Numbers stay text until the library reads them, so that 0.1 is exact and 1e6 is whole.
    return Option(*names, metavar=metavar, help=help, show_default=False)


def command(
    source: Annotated[
        str | None,
        Argument(
            metavar="[SOURCE]",
            help="An example, process.toml, model.py:name, or runs.csv (- for standard input).",
        ),
    ] = None,
    step: Annotated[
        list[str] | None,
        _text("FORMULA", 'Y_{k+1}, from y, k and the noises; or "q = ..." for each variable.'),
    ] = None,
    noise: Annotated[
        list[str] | None, _text("LAW", 'Such as "x ~ normal(0, 1)". Give one for each noise.')
    ] = None,
    start: Annotated[
        list[str] | None,
        _text("STATE", 'The state at k = 0; or "q = 5" or "q ~ law" for each. Default: 0.'),
    ] = None,
    target: Annotated[str | None, _text("CONDITION", "T is the first k at which it holds.")] = None,
    claim: Annotated[
        list[str] | None, _text("CLAIM", 'Such as "E[T] <= n^2" or "P[T > 2*n] <= 1/2".')
    ] = None,
    define: Annotated[list[str] | None, _text("NAME=VALUE", "A parameter's value.")] = None,
    integer: Annotated[list[str] | None, _text("NAME", "A parameter that is an integer.")] = None,
    assume: Annotated[list[str] | None, _text("CONDITION", "What the parameters meet.")] = None,
    theorem: Annotated[
        str | None,
        _text(
            "NAME", "additive, multiplicative, variable, foster, hajek or kushner. Default: all."
        ),
    ] = None,
    potential: Annotated[str | None, _text("FORMULA", "V. Default: searched for.")] = None,
    b: Annotated[str | None, _text("B", "The level: tau_b is the first j with Y_j >= b.")] = None,
    horizon: Annotated[str | None, _text("K", "Ask for P(tau_b <= K), or P(T <= K).")] = None,
    a: Annotated[str | None, _text("A", "Where (C1) begins. Default: chosen.")] = None,
    eta: Annotated[str | None, _text("H", "The MGF's argument. Default: chosen.")] = None,
    rho: Annotated[str | None, _text("R", "The limit in (C1). Default: chosen.")] = None,
    D: Annotated[str | None, _text("D", "The limit in (C2). Default: chosen.", "--D")] = None,
    max_jump: Annotated[
        str | None, _text("J", "Declare that no step raises Y by more than this.")
    ] = None,
    method: Annotated[
        str, Option(metavar="NAME", help="auto, or quadrature or simulation alone.")
    ] = "auto",
    hitting: Annotated[
        str, Option(metavar="NAME", help="auto, matrix, kernel, splitting or simulation.")
    ] = "auto",
    level: Annotated[
        float, Option(help="The largest chance of a wrong `supported` or `violated`.")
    ] = 0.01,
    probes: Annotated[
        str, Option(metavar="N", help="Values of Y, or bins, to confirm in each region.")
    ] = "24",
    draws: Annotated[str | None, _text("N", "The most draws from one state.")] = None,
    runs: Annotated[str | None, _text("N", "Whole runs to simulate for the MGF bound.")] = None,
    steps: Annotated[str | None, _text("N", "The most steps of each of those runs.")] = None,
    layout: Annotated[
        str | None, _text("NAME", "Recorded runs: long, or a run in each of the rows or columns.")
    ] = None,
    y_column: Annotated[str | None, _text("NAME", "The column of Y in a long table.")] = None,
    run_column: Annotated[str | None, _text("NAME", "The column that names the run.")] = None,
    k_column: Annotated[str | None, _text("NAME", "The column that counts the steps.")] = None,
    separator: Separator = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    header_line: HeaderLine = None,
    list_examples: Annotated[bool, Option("--list", help="List the examples.")] = False,
    seed: Seed = 0,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Check drift conditions for any process, and the hitting times that they bound.

    With --target, bounds the time T to reach it by the drift theorems, and decides each --claim
    for all allowed parameters. With --b, decides Hajek's conditions (C0), (C1) and (C2), and sets
    the bound on P(tau_b <= K) beside the true probability.

    \b
    Examples:
      driftcheck drift --step "y - x" --noise "x ~ bernoulli(y/n)" --start n --target "y <= 0" \\
                       --integer n --assume "n >= 1" --claim "E[T] <= n*(1 + log(n))"
      driftcheck drift reflected-walk --out report
      driftcheck drift --step "max(y + x, 0)" --noise "x ~ normal(-0.5, 1)" \\
                       --start 0 --b 30 --horizon 1000
      driftcheck drift process.toml --eta 0.5 --rho 0.9
      driftcheck drift model.py:step --start 0 --b 30 --horizon 1000 --max-jump 5
      driftcheck drift runs.csv --b 30
    """
    if list_examples:
        from driftcheck.drift._processes.loading import examples

        for name, title in examples().items():
            echo(f"{name:<19}{title}")
        return
    if (source is None) == (not step):
        raise InputError(
            "give one process: --step with a formula, a file, or an example (--list names them)"
        )
    if noise and not step:
        raise InputError("--noise goes with --step; a file holds its own noises")

    if target is not None and b is not None:
        raise InputError('give --target or --b, not both: --b B stands for --target "y >= B"')
    options: dict[str, Any] = {
        "step": _one(step), "noise": noise or (), "start": _one(start), "target": target,
        "claim": claim or (), "define": define or (), "integer": integer or (),
        "assume": assume or (), "theorem": theorem, "potential": potential, "horizon": horizon,
        "eta": eta, "rho": rho, "max_jump": max_jump,
    }  # fmt: skip

    def compute() -> Result:
        from driftcheck.drift import Effort, ask, check
        from driftcheck.drift._ask import for_hajek
        from driftcheck.tables import Format

        named = {"y": y_column, "run": run_column, "k": k_column}
        numbers: dict = {"probes": probes, "draws": draws, "runs": runs, "steps": steps}
        shared: dict[str, Any] = {
            "effort": Effort(method=method, level=level, seed=seed, **numbers),
            "layout": layout,
            "columns": {role: name for role, name in named.items() if name is not None},
            "format": Format(
                separator=separator, decimal=decimal, encoding=encoding, header_line=header_line
            ),
        }
        if (plain := for_hajek(source, {**options, "a": a, "b": b, "D": D})) is not None:
            return check(**plain, hitting=hitting, **shared)
        for name, is_given in (("a", a), ("D", D), ("hitting", hitting != "auto")):
            if is_given:
                raise InputError(f"--{name} is for Hajek's conditions: it goes with --b alone")
        options["target"] = target if b is None else f"y >= {b}"
        return ask(source, **options, **shared)

    run(compute, as_json=as_json, out=out)


def _one(texts: list[str] | None) -> str | list[str] | None:
    return texts[0] if texts and len(texts) == 1 else texts or None

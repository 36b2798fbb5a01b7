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
    step: Annotated[str | None, _text("FORMULA", "Y_{k+1}, from y, k and the noises.")] = None,
    noise: Annotated[
        list[str] | None, _text("LAW", 'Such as "x ~ normal(0, 1)". Give one for each noise.')
    ] = None,
    start: Annotated[str | None, _text("STATE", "The state at k = 0. For a formula, 0.")] = None,
    b: Annotated[str | None, _text("B", "The level: tau_b is the first j with Y_j >= b.")] = None,
    horizon: Annotated[str | None, _text("K", "Ask for P(tau_b <= K).")] = None,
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
    """Check Hajek's drift conditions for any process.

    Decides (C0), (C1) and (C2), chooses the constants that are left out to make the bound
    smallest, and sets the bound on P(tau_b <= K) beside the true probability.

    \b
    Examples:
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
            echo(f"{name:<16}{title}")
        return
    if (source is None) == (step is None):
        raise InputError(
            "give one process: --step with a formula, a file, or an example (--list names them)"
        )
    if noise and step is None:
        raise InputError("--noise goes with --step; a file holds its own noises")

    def compute() -> Result:
        from driftcheck.drift import check, formula_process
        from driftcheck.tables import Format

        named = {"y": y_column, "run": run_column, "k": k_column}
        numbers: dict = {"probes": probes, "draws": draws, "runs": runs, "steps": steps}
        return check(
            source if step is None else formula_process(step, noise or (), start=start or 0),
            start=start if step is None else None,
            b=b,
            horizon=horizon,
            a=a,
            eta=eta,
            rho=rho,
            D=D,
            max_jump=max_jump,
            method=method,
            hitting=hitting,
            level=level,
            **numbers,
            layout=layout,
            columns={role: name for role, name in named.items() if name is not None},
            format=Format(
                separator=separator, decimal=decimal, encoding=encoding, header_line=header_line
            ),
            seed=seed,
        )

    run(compute, as_json=as_json, out=out)

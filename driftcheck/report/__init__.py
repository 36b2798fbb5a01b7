"""Show or save any `Result`: on the terminal, or as HTML, Markdown, JSON, plots and tables."""

from __future__ import annotations

from importlib import import_module
from os import PathLike
from pathlib import Path

from driftcheck._files import write_folder
from driftcheck.findings import Result
from driftcheck.report.document import Document, Table

__all__ = ["save", "show", "to_html"]


def show(result: Result) -> None:
    """Print the summary of `result`, as the command line does."""
    from driftcheck.report import terminal

    terminal.show(_document(result))


def to_html(result: Result, *, embedded: bool = False) -> str:
    """The report as one page that needs no network or, if `embedded`, as a part of a page."""
    from driftcheck.report import html, plots

    document = _document(result)
    return html.render(document, result, plots.render_all(document, ("svg",)), embedded=embedded)


def save(result: Result, folder: str | PathLike[str]) -> Path:
    """Write what `--out` writes, and return the path of `report.html`.

    The folder gets `report.html`, `report.md`, `report.json`, `plots/` (SVG and PDF) and
    `tables/` (CSV and LaTeX). A file there that driftcheck did not write raises `InputError`,
    as does an input of `result` that would be replaced.
    """
    from driftcheck.report import html, latex, markdown, plots, text

    document = _document(result)
    pictures = plots.render_all(document, ("svg", "pdf"))
    files: dict[str, str | bytes] = {**document.attachments, **pictures}
    for table in document.blocks(Table):
        files[f"tables/{table.name}.csv"] = text.to_csv(table.columns, table.rows)
        files[f"tables/{table.name}.tex"] = latex.render_table(table)
    files["report.json"] = result.to_json() + "\n"
    files["report.md"] = markdown.render(document, result)
    files["report.html"] = html.render(document, result, pictures)
    write_folder(Path(folder), files, result.inputs.values())
    return Path(folder) / "report.html"


def _document(result: Result) -> Document:
    page = getattr(result, "page", result.command)
    return import_module(f"driftcheck.report.pages.{page}").build(result)

"""What a notebook shows for a finding or a result."""

from __future__ import annotations

from driftcheck.findings import Finding, Result


def to_html(shown: Finding | Result) -> str:
    from driftcheck import report
    from driftcheck.report import html

    if isinstance(shown, Finding):
        return html.render_finding(shown)
    return report.to_html(shown, embedded=True)

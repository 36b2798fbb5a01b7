"""LaTeX to the plain notation. What has two readings is refused, and both are shown.

The text passes through `tokens`, `macros`, `layout`, `brackets` and `rows` to the grammar
(`conditions`, `terms`, `operators`). `names` then settles its symbols, and `reader` prints it.
"""

from driftcheck.formula._latex.names import Declared
from driftcheck.formula._latex.reader import (
    Passage,
    Reading,
    plain_name,
    read_latex,
    refuse_lost_backslash,
)

__all__ = ["Declared", "Passage", "Reading", "plain_name", "read_latex", "refuse_lost_backslash"]

"""The second opinion on a structured claim: its value at real instances, and a search over them.

Nothing here knows of the reductions. `evaluation`, `exact`, `enclosures`, `tails`, `functions`
and `confirmation` are trusted; the rest only proposes instances to them.
"""

from driftcheck.proof._instances.search import Examination, confirm, examine

__all__ = ["Examination", "confirm", "examine"]

"""One file a theorem: its citation, conditions and bounds, and a search for its constants."""

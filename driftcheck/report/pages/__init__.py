"""One module a command, named after it, whose `build(result)` returns its `Document`."""

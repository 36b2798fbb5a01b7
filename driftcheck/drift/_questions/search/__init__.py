"""The untrusted search for potentials and constants. The checkers decide what it proposes."""

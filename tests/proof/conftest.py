import operator

import mpmath
import pytest

from driftcheck.proof import load

_COMPARE = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip


class Reference:
    """A plain evaluator in mpmath at 120 digits, which shares only the parser with the prover."""

    def __init__(self):
        self.mp = mpmath.mp.clone()
        self.mp.dps = 120

    def value(self, node, point):
        """Raises ArithmeticError where there is no real value."""
        mp, op = self.mp, node.op
        if op == "number":
            return mp.mpf(node.value.numerator) / node.value.denominator
        if op in ("name", "pi"):
            return point[node.value] if op == "name" else +mp.pi
        if op == "if":
            return self.value(node.args[1 if self.holds(node.args[0], point) else 2], point)
        args = [self.value(arg, point) for arg in node.args]
        if op in ("exp", "sinh", "cosh", "erfc", "^") and abs(args[-1]) > 1e30:
            raise NotImplementedError("too large for the reference")
        special = {
            "+": lambda *a: mp.fsum(a), "*": lambda *a: mp.fprod(a), "/": operator.truediv,
            "^": operator.pow, "neg": operator.neg, "abs": abs, "min": min, "max": max,
        }  # fmt: skip
        found = (special.get(op) or getattr(mp, op))(*args)
        if not isinstance(found, mp.mpf) or not mp.isfinite(found):
            raise ArithmeticError(op)
        return found

    def holds(self, node, point, near_tie=None):
        """`near_tie` is the answer wherever the two sides agree to 90 digits."""
        if node.op in ("and", "or"):
            parts = (self.holds(arg, point, near_tie) for arg in node.args)
            return all(parts) if node.op == "and" else any(parts)
        left, right = (self.value(arg, point) for arg in node.args)
        if near_tie is not None and abs(left - right) <= 1e-90 * (1 + abs(left)):
            return near_tie
        return _COMPARE[node.op](left, right)


@pytest.fixture(scope="session")
def reference():
    return Reference()


@pytest.fixture
def claim_file(tmp_path):
    def write(text, name="claims.toml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def claims(claim_file):
    return lambda text: load(claim_file(text))

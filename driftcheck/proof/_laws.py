"""The named laws of a claim's random variables, as formulas. Parameters are as in `drift`."""

from __future__ import annotations

from dataclasses import dataclass

from driftcheck.errors import InputError, require_choice
from driftcheck.formula import Formula, Node, parse_call, parse_claim, parse_term


@dataclass(frozen=True)
class Family:
    """`weight` is the density at `x`, or the mass at the integer `x`, from `low` to `high`."""

    parameters: tuple[str, ...]
    valid: str
    low: str | None
    high: str | None
    weight: str
    discrete: bool = False
    integers: tuple[str, ...] = ()


_CHANCE = "0 <= p <= 1"
FAMILIES = {
    "normal": Family(
        ("mean", "sd"), "sd > 0", None, None, "exp(-(x - mean)^2/(2*sd^2))/(sd*sqrt(2*pi))"
    ),
    "uniform": Family(("low", "high"), "low < high", "low", "high", "1/(high - low)"),
    "exponential": Family(("rate",), "rate > 0", "0", None, "rate*exp(-rate*x)"),
    "laplace": Family(
        ("mean", "scale"), "scale > 0", None, None, "exp(-abs(x - mean)/scale)/(2*scale)"
    ),
    "bernoulli": Family(("p",), _CHANCE, "0", "1", "p^x*(1 - p)^(1 - x)", True),
    "binomial": Family(
        ("n", "p"), f"n >= 0 and {_CHANCE}", "0", "n", "binomial(n, x)*p^x*(1 - p)^(n - x)", True,
        ("n",),
    ),
    "poisson": Family(("mean",), "mean >= 0", "0", None, "exp(-mean)*mean^x/factorial(x)", True),
    "geometric": Family(("p",), "0 < p <= 1", "1", None, "p*(1 - p)^(x - 1)", True),
    "discrete_uniform": Family(
        ("low", "high"), "low <= high", "low", "high", "1/(high - low + 1)", True, ("low", "high")
    ),
}  # fmt: skip
_ALIASES = {"gaussian": "normal"}


@dataclass(frozen=True)
class Law:
    """A member of `FAMILIES`, or "choice", whose arguments are its values, then their chances.

    `rademacher` is read as a choice.
    """

    name: str
    arguments: tuple[Node, ...]

    @classmethod
    def read(cls, text: str) -> Law:
        if text.strip().lower().removesuffix("()") == "rademacher":
            text = "choice([-1, 1])"
        call = parse_call(text)
        known = [*FAMILIES, "choice", "rademacher"]
        if call.name.lower() == "n":
            raise InputError("N(m, s) could take a variance or a deviation; write normal(mean, sd)")
        name = _ALIASES.get(call.name.lower()) or require_choice("law", call.name, known)
        if name not in FAMILIES:
            return cls._choice([*call.arguments, *call.keywords.values()])
        parameters = FAMILIES[name].parameters
        given = dict(zip(parameters, call.arguments, strict=False)) | call.keywords
        values = [value.tree for key in parameters if isinstance(value := given.get(key), Formula)]
        if not len(values) == len(parameters) == len(call.arguments) + len(call.keywords):
            raise InputError(f"write {name}({', '.join(parameters)}); got {text.strip()!r}")
        return cls(name, tuple(values))

    @classmethod
    def _choice(cls, given: list[Formula | tuple[Formula, ...]]) -> Law:
        lists = [[each.tree for each in items] for items in given if isinstance(items, tuple)]
        if len(lists) != len(given) or len(lists) > 2 or len(set(map(len, lists))) != 1:
            raise InputError("write choice([values], [chances]), with two lists of one length")
        equal = Node("/", Node.number(1), Node.number(len(lists[0])))
        return cls("choice", (*lists[0], *(lists[1] if lists[1:] else [equal] * len(lists[0]))))

    @property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(each.names for each in self.arguments))

    @property
    def atoms(self) -> list[tuple[Node, Node]]:
        """The values of a choice, each with its chance."""
        half = len(self.arguments) // 2
        return list(zip(self.arguments[:half], self.arguments[half:], strict=True))

    @property
    def valid(self) -> Node:
        """The condition on the arguments."""
        if self.name != "choice":
            return parse_claim(FAMILIES[self.name].valid).tree.substitute(self._values)
        chances = [chance for _, chance in self.atoms]
        signs = (Node(">=", chance, Node.number(0)) for chance in chances)
        return Node("and", *signs, Node("==", Node("+", *chances), Node.number(1)))

    def formula(self, text: str, x: Node | None = None) -> Node:
        """A formula in the family's parameters and `x`, for this member."""
        return parse_term(text).tree.substitute(self._values | ({"x": x} if x else {}))

    @property
    def text(self) -> str:
        parts = [Formula.of(each).text for each in self.arguments]
        if self.name == "choice":
            half = len(parts) // 2
            parts = [f"[{', '.join(items)}]" for items in (parts[:half], parts[half:])]
        return f"{self.name}({', '.join(parts)})"

    @property
    def _values(self) -> dict[str, Node]:
        return dict(zip(FAMILIES[self.name].parameters, self.arguments, strict=True))

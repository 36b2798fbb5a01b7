"""The claim-file format: TOML data to checked records. Formulas stay text here."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any

from driftcheck._classical import THEOREMS
from driftcheck.errors import InputError, require_choice, require_real, suggestion
from driftcheck.findings import Verdict
from driftcheck.formula import parse_condition, parse_name
from driftcheck.proof._latex_names import with_plain_names

VERSION = 2
MAX_CLAIMS = 5000
MAX_SECONDS = 86_400

_SCALAR_KEYS = ("real", "integer", "variables", "define", "assume")
_SCOPE_KEYS = (*_SCALAR_KEYS, "vector", "function", "random", "independent", "eventually")
_FILE_KEYS = (
    "version",
    "title",
    "note",
    "include",
    "timeout",
    "claim",
    "latex",
    "preamble",
    *_SCOPE_KEYS,
)
_CLAIM_KEYS = (
    "id", "title", "claim", "statement", "note", "inherit", "expect", "depends_on", "assumes",
    "witness", "sharpest", "timeout", "use", "induction", "consequence", "repair", "latex",
    "theorem", *_SCOPE_KEYS,
)  # fmt: skip
_SPELLINGS = {
    "reals": "real", "integers": "integer", "vars": "variables", "definitions": "define",
    "defs": "define", "let": "define", "assumptions": "assume", "hypotheses": "assume",
    "claims": "claim", "formula": "claim", "inequality": "claim", "chain": "claim",
    "description": "note", "expected": "expect", "depends": "depends_on", "uses": "depends_on",
    "requires": "depends_on", "counterexample": "witness", "schema": "version",
    "vectors": "vector", "functions": "function", "induction_hypothesis": "induction",
    "invariant": "induction",
}  # fmt: skip
_EXPECTABLE = tuple(each for each in Verdict if each is not Verdict.VIOLATED)
_CONSEQUENCES = ("result", "hypothesis", "slip")
_USE_KEYS = {"claim": "claim", "id": "claim", "lemma": "claim", "with": "with", "where": "with"}


@dataclass(frozen=True, kw_only=True)
class Declarations:
    real: tuple[str, ...] = ()
    integer: tuple[str, ...] = ()
    define: Mapping[str, str] = field(default_factory=dict)
    assume: tuple[str, ...] = ()
    title: str | None = None
    note: str | None = None
    timeout: float | None = None
    vector: tuple[str, ...] = ()
    function: tuple[str, ...] = ()
    random: tuple[str, ...] = ()
    independent: tuple[str, ...] = ()
    eventually: str | None = None
    latex: bool = False  # until it is translated


@dataclass(frozen=True, kw_only=True)
class Claim(Declarations):
    """One claim as its file gives it. The attributes are the keys that docs/claims.md lists."""

    id: str
    claim: str | None = None
    statement: str | None = None
    inherit: bool = True
    expect: Verdict | None = None
    depends_on: tuple[str, ...] = ()
    assumes: tuple[str, ...] = ()
    witness: Mapping[str, str] = field(default_factory=dict)
    sharpest: str | None = None
    use: tuple[Mapping[str, Any], ...] = ()  # each with "claim", an id, and "with", a substitution
    induction: str | None = None
    consequence: str | None = None
    repair: str | None = None
    notes: tuple[str, ...] = field(default=(), repr=False)  # on how its LaTeX was read
    theorem: str | None = None

    @property
    def rests_on(self) -> tuple[str, ...]:
        """The ids in `depends_on` and in `use`."""
        return tuple(dict.fromkeys([*self.depends_on, *(each["claim"] for each in self.use)]))


@dataclass(frozen=True, kw_only=True)
class Source(Declarations):
    """One file, without those that it includes. `name` is empty if there is no file."""

    name: str
    claims: tuple[Claim, ...]
    include: tuple[str, ...] = ()

    def to_data(self) -> dict[str, Any]:
        """Data that `read_source` reads back."""

        def given(values: dict[str, Any]) -> dict[str, Any]:
            return {key: value for key, value in values.items() if value or value is False}

        data = asdict(self)
        unsaid = {"latex": None, "notes": None}
        claims = [given(c | unsaid | {"inherit": c["inherit"] and None}) for c in data["claims"]]
        own = {"name": "", "include": (), "claims": claims}
        return given({"version": VERSION, **data, **own, **unsaid})


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None


def read_source(data: Any, name: str, preamble: str = "") -> Source:
    """`preamble` is the text of the file that the key of that name gives."""
    with located(name):
        # Version 2 only adds keys, so a file of version 1 is read as it stands.
        version = data.get("version", VERSION) if isinstance(data, Mapping) else VERSION
        if str(version).removesuffix(".0") not in map(str, range(1, VERSION + 1)):
            raise InputError(
                f"the file has version {version!r}, and this driftcheck reads up to {VERSION}"
            )
        keys = _keys(data, _FILE_KEYS, "title")
        tables = _claim_tables(keys.get("claim", []))
        if len(tables) > MAX_CLAIMS:
            raise InputError(f"a file may have {MAX_CLAIMS:,} claims; this has {len(tables):,}")
        include = _texts("include", keys.get("include", ()))
        if not tables and not include:
            raise InputError('there is no claim. Add [[claim]] and, below it, claim = "x^2 >= 0"')
        latex = _switch("latex", keys.get("latex", False))
        declared = _declarations(
            with_plain_names(keys | {"claim": ()}, preamble) if latex else keys
        )
        stem = name.removesuffix(".toml")
        claims = []
        for number, table in enumerate(tables, 1):
            label = table.get("id", number) if isinstance(table, Mapping) else number
            with located(f"claim {label!r}"):
                claims.append(read_claim(table, f"{stem}-{number}", latex, preamble))
        return Source(name=name, claims=tuple(claims), include=include, **declared)


def preambles(data: Any) -> tuple[str, ...]:
    """The files of macros that a claim file names."""
    named = (value for key, value in data.items() if key.strip().lower() == "preamble")
    return _texts("preamble", next(named, ()))


def read_claim(table: Any, default_id: str, latex: bool = False, preamble: str = "") -> Claim:
    keys = _keys(table, _CLAIM_KEYS, "id")
    if _switch("latex", keys.setdefault("latex", latex)):
        keys = with_plain_names(keys, preamble)
    if "statement" in keys and not keys.keys() & {"claim", "depends_on", "assumes"}:
        keys["claim"] = keys.pop("statement")
    texts = {
        key: _text(key, keys[key])
        for key in ("claim", "statement", "induction", "consequence", "repair", "theorem")
        if key in keys
    }
    if "consequence" in texts:
        require_choice("consequence", texts["consequence"], _CONSEQUENCES)
    if "theorem" in texts:
        texts["theorem"] = require_choice("theorem", texts["theorem"], tuple(THEOREMS))
    assumes = _texts("assumes", keys.get("assumes", ()))
    depends_on = _texts("depends_on", keys.get("depends_on", ()))
    if not ("claim" in texts or assumes or depends_on):
        raise InputError('there is nothing to decide. Give the formula as claim = "..."')
    for sentence in filter(_is_formula, assumes):
        raise InputError(
            f"{sentence!r} is a formula, so it belongs in 'assume'. 'assumes' lists, in words, "
            "the arguments that no machine checks"
        )
    expect, sharpest = keys.get("expect"), keys.get("sharpest")
    identifier = keys.get("id", default_id)
    return Claim(
        id=_text("id", str(identifier) if type(identifier) is int else identifier),
        claim=texts.get("claim"),
        statement=texts.get("statement"),
        inherit=_switch("inherit", keys.get("inherit", True)),
        expect=None
        if expect is None
        else Verdict(require_choice("verdict", expect, map(str, _EXPECTABLE))),
        depends_on=tuple(dict.fromkeys(depends_on)),
        assumes=assumes,
        witness=formulas_by_name("witness", keys.get("witness", {})),
        sharpest=None if sharpest is None else parse_name(sharpest),
        use=_uses(keys.get("use", ())),
        induction=texts.get("induction"),
        consequence=texts.get("consequence"),
        repair=texts.get("repair"),
        theorem=texts.get("theorem"),
        **_declarations(keys),
    )


def _uses(value: Any) -> tuple[dict[str, Any], ...]:
    found = []
    for item in value if isinstance(value, list | tuple) else [value]:
        table = item if isinstance(item, Mapping) else {"claim": item}
        keys = {_USE_KEYS.get(key.lower()): each for key, each in table.items()}
        if "claim" not in keys or None in keys or len(keys) < len(table):
            raise InputError(
                'write use = ["id"], or use = [{ claim = "id", with = { x = "2*y" } }]'
            )
        values = formulas_by_name("use: with", keys.get("with", {}))
        found.append({"claim": _text("use", keys["claim"]), "with": values})
    return tuple(found)


def single_source(inputs: Mapping[str, Any], preamble: str = "") -> Source:
    table = {key: value for key, value in inputs.items() if value is not None and key != "written"}
    return Source(name="", claims=(read_claim(table, "claim", preamble=preamble),))


def _switch(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false; got {value!r}")
    return value


def read_timeout(value: Any) -> float:
    return require_real("timeout", value, 0, MAX_SECONDS, ends="(]")


def formulas_by_name(key: str, value: Any) -> dict[str, str]:
    """From a table, or from lines such as "K = 1/2"."""
    if isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        pairs = [line.replace(":=", "=").partition("=")[::2] for line in _texts(key, value)]
    found: dict[str, str] = {}
    for written, formula in pairs:
        with located(f"{key} {str(written).strip()!r}"):
            name = parse_name(str(written))
            keys = _SCOPE_KEYS if isinstance(formula, list) else _SCALAR_KEYS
            if _SPELLINGS.get(name, name) in ("claim", "include", "timeout", *keys):
                raise InputError(f"TOML puts this key inside [{key}]. Move it above that line")
            if name in found:
                raise InputError("it is given twice")
            found[name] = _formula_text(formula)
    return found


def _formula_text(value: Any) -> str:
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        with suppress(ValueError):  # Python will not print a very long integer
            return str(value if isinstance(value, Fraction | int | Decimal) else float(value))
        raise InputError("the number is too large")
    if not isinstance(value, str) or not value.strip():
        raise InputError(f'give a number or a formula, as in K = "1/2"; got {value!r}')
    return value.strip()


def _keys(table: Any, known: tuple[str, ...], meaning_of_name: str) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of keys; got {table!r}")
    spellings = _SPELLINGS | {"name": meaning_of_name}
    found: dict[str, Any] = {}
    for written, value in table.items():
        key = re.sub(r"[-\s]+", "_", written.strip().lower())
        key = spellings.get(key, key)
        if key not in known:
            hint = suggestion(key, [*known, *(s for s in _SPELLINGS if _SPELLINGS[s] in known)])
            if hint.startswith("Choose"):
                hint = suggestion(key, known)
            if key in _FILE_KEYS or (key in _CLAIM_KEYS and key != "assumes"):
                hint = f"It belongs {'at the top' if key in _FILE_KEYS else 'below [[claim]]'}."
            raise InputError(f"unknown key {written!r}. {hint}")
        if key in found:
            raise InputError(f"{key!r} is given twice, once as {written!r}")
        found[key] = value
    return found


def _claim_tables(value: Any) -> list[Any]:
    """[[claim]], [claim], [claims.id] and bare formulas all give a list of tables."""

    def table(item: Any) -> Any:
        return {"claim": item} if isinstance(item, str) else item

    if not isinstance(value, Mapping):
        return list(map(table, value if isinstance(value, list | tuple) else [value]))
    keys = {_SPELLINGS.get(key.lower(), key.lower()): item for key, item in value.items()}
    if any(isinstance(keys.get(key), str) for key in ("id", "claim", "statement")):
        return [value]
    named = {name: table(item) for name, item in value.items()}
    return [
        {"id": name, **item} if isinstance(item, Mapping) else item for name, item in named.items()
    ]


def _declarations(keys: Mapping[str, Any]) -> dict[str, Any]:
    kinds = {kind: _names(kind, keys.get(kind, ())) for kind in ("real", "integer")}
    if both := sorted(set(kinds["real"]) & set(kinds["integer"])):
        raise InputError(f"{both[0]} is declared both real and integer")
    variables = keys.get("variables", ())
    if not isinstance(variables, Mapping):
        variables = {"real": variables}
    for name, value in variables.items():
        if (kind := _SPELLINGS.get(name, name)) in kinds:
            kinds[kind] += _names(name, value)
        else:
            kind = require_choice(f"kind of {name}:", "integer" if value == "int" else value, kinds)
            kinds[kind].append(parse_name(name))
    eventually = _names("eventually", keys.get("eventually", ()))
    if len(eventually) > 1:
        raise InputError(f"eventually takes one name; got {', '.join(eventually)}")
    return {
        "vector": tuple(dict.fromkeys(_names("vector", keys.get("vector", ())))),
        "function": _texts("function", keys.get("function", ())),
        "random": _random(keys.get("random", ())),
        "independent": _groups(keys.get("independent", ())),
        "eventually": next(iter(eventually), None),
        "latex": keys.get("latex", False),
        "real": tuple(dict.fromkeys(n for n in kinds["real"] if n not in kinds["integer"])),
        "integer": tuple(dict.fromkeys(kinds["integer"])),
        "define": formulas_by_name("define", keys.get("define", {})),
        "assume": _texts("assume", keys.get("assume", ())),
        "timeout": read_timeout(keys["timeout"]) if "timeout" in keys else None,
        **{key: _text(key, keys[key]) for key in ("title", "note") if keys.get(key, "") != ""},
    }


def _random(value: Any) -> tuple[str, ...]:
    """One entry for each name: "X, Y ~ normal(0, 1)" gives both that law."""
    found = []
    for text in _texts("random", value):
        names, *law = re.split("[~∼]", text, maxsplit=1)
        found += [" ~ ".join([name, *map(str.strip, law)]) for name in _names("random", names)]
    return tuple(dict.fromkeys(found))


def _groups(value: Any) -> tuple[str, ...]:
    """Groups of names, as "X,Y" or as lists. A plain list of names is one group."""
    items = value if isinstance(value, list | tuple) else [value]
    groups = [_names("independent", item) for item in items]
    if all(isinstance(item, str) for item in items) and all(len(group) == 1 for group in groups):
        groups = [[name for group in groups for name in group]]
    return tuple(",".join(group) for group in groups if group)


def _names(key: str, value: Any) -> list[str]:
    words = (word for text in _texts(key, value) for word in text.replace(",", " ").split())
    with located(key):
        return list(map(parse_name, words))


def _texts(key: str, value: Any) -> tuple[str, ...]:
    return tuple(
        _text(key, item) for item in (value if isinstance(value, list | tuple) else [value])
    )


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{key} must be text in quotes; got {value!r}")
    if not value.strip():
        raise InputError(f"{key} is empty")
    return value.strip()


def _is_formula(text: str) -> bool:
    try:
        parse_condition(text)
    except InputError:
        return False
    return True

"""What commands, signs and words mean. Whatever is not listed here is refused."""

from __future__ import annotations

from driftcheck.formula._parser import CALLABLE
from driftcheck.formula._printing import GREEK


def _commands(names: str) -> frozenset[str]:
    return frozenset("\\" + name for name in names.split())


def _meanings(table: dict[str, str]) -> dict[str, str]:
    return {written: meaning for meaning, ways in table.items() for written in ways.split()}


SIGNS = _meanings({
    "<=": r"\le \leq \leqslant \leqq ≤ ⩽ ≦", ">=": r"\ge \geq \geqslant \geqq ≥ ⩾ ≧",
    "<": r"< \lt", ">": r"> \gt", "=": "=", "!=": r"\ne \neq ≠",
    ":=": r"\coloneqq \coloneq \triangleq ≔ ≜", "in": r"\in ∈", "notin": r"\notin ∉",
    "+": "+", "-": "- − –", "cdot": r"\cdot \cdotp · ⋅", "times": r"\times ×", "/": r"/ \slash",
    "*": r"* \ast \star ∗ ⋆", "'": r"' \prime ′", "!": "!", "^": "^", "_": "_", ",": ", ;",
    ".": ".", ":": r": \colon", "dots": r"\dots \ldots \cdots \dotsc \dotsb …", "inf": r"\infty ∞",
    "top": r"\top \intercal ⊤", "nabla": r"\nabla ∇", "mid": r"\mid ∣", "row": r"\\ \cr \newline",
    "and": r"\land ∧", "or": r"\lor ∨", "not": r"\lnot \neg ¬",
    "forall": r"\forall ∀", "implies": r"\implies \Rightarrow \Longrightarrow ⇒ ⟹",
    "iff": r"\iff \Leftrightarrow \Longleftrightarrow ⇔ ⟺",
    "frac": r"\frac \dfrac \tfrac \cfrac \nicefrac \sfrac", "over": r"\over", "root": r"\sqrt",
    "binom": r"\binom \dbinom \tbinom", "choose": r"\choose",
    "sum": r"\sum ∑", "prod": r"\prod ∏", "integral": r"\int ∫",
    "(": r"( \lparen", ")": r") \rparen", "[": r"[ \lbrack", "]": r"] \rbrack",
    r"\{": r"\{ \lbrace", r"\}": r"\} \rbrace", "⟨": r"\langle ⟨", "⟩": r"\rangle ⟩",
    "⌊": r"\lfloor ⌊", "⌋": r"\rfloor ⌋", "⌈": r"\lceil ⌈", "⌉": r"\rceil ⌉",
    "|": r"| \vert \lvert \rvert", "‖": r"\| \Vert \lVert \rVert ‖ ∥",
})  # fmt: skip
PAIRS = {"<=": "<=", ">=": ">=", "==": "=", ":=": ":=", "..": "dots", "dots.": "dots"}
RELATIONS = ("<", "<=", ">", ">=", "=", "!=", ":=", "in", "notin")
KEYWORDS = ("forall", "for", "where", "if")

LETTERS = {
    **GREEK, **{"\\" + name: name for name in GREEK.values()}, "\\pi": "pi", "π": "pi",
    "\\ell": "ell", "ℓ": "ell", "ϵ": "epsilon", "ϕ": "phi", "µ": "mu",
    **{f"\\var{name}": name for name in ("epsilon", "phi", "theta", "rho", "kappa")},
}  # fmt: skip
FONTS = _meanings({
    "vec": r"\mathbf \boldsymbol \bm \pmb \textbf \mathbold \vec \bf", "frak": r"\mathfrak",
    "cal": r"\mathcal \mathscr \cal", "bb": r"\mathbb \mathbbm \mathds \Bbb",
})  # fmt: skip
ACCENTS = _meanings({
    "hat": r"\hat \widehat", "tilde": r"\tilde \widetilde", "bar": r"\bar \overline",
    "check": r"\check", "dot": r"\dot", "under": r"\underline",
})  # fmt: skip
UPRIGHT = _commands("mathrm mathit mathsf mathtt operatorname rm it sf")
TEXT = _commands("text textrm textit textsf texttt textnormal textup textsc mbox hbox emph")
SWITCHES = _commands("bf cal rm it sf")

# Operators by the name that the plain notation has for them.
OPERATORS = {
    **{name: name for name in (*CALLABLE, "norm", "dot", "harmonic", "binomial", "factorial")},
    "sgn": "sign", "Pr": "P", "Prob": "P", "Var": "Var", "var": "Var",
}  # fmt: skip
del OPERATORS["if"]
STYLED = {
    "E_bb": "E", "E_vec": "E", "P_bb": "P", "P_vec": "P", "V_bb": "Var", "I_bb": "indicator",
    "1_bb": "indicator", "1_vec": "indicator",
}  # fmt: skip
PHRASES = {
    **dict.fromkeys(("for all", "for every", "for each", "for any"), "forall"),
    **dict.fromkeys(("where", "with"), "where"),
    **dict.fromkeys(("if", "when", "whenever", "provided", "provided that", "assuming"), "if"),
    **dict.fromkeys(("otherwise", "else"), "otherwise"),
    **{word: word for word in ("for", "and", "or", "not", "implies", "iff")},
    "then": "implies",
}
ENGLISH = frozenset(
    "all any are each else every have hence holds iff is let of real since some such that the then "  # noqa: SIM905
    "thus when where while with".split()
)
# These so often name functions that a bracket after one is no factor unless something shows it.
FUNCTION_LETTERS = (*"fghEFHPQV", "ell", "phi", "psi", "sigma", "zeta", "Gamma", "Phi", "Psi")
REASONS = ("by", "since", "because", "using", "from")

THIN, THICK, WIDE = 2, 3, 4  # 1 is a blank in the source, which TeX does not show
SPACES = {
    **dict.fromkeys(("\\!", "\\negthinspace"), 1), **dict.fromkeys(("\\,", "\\thinspace"), THIN),
    **dict.fromkeys(("\\;", "\\:", "\\>", "\\ ", "\\\n", "\\\t", "~", "\\enspace"), THICK),
    **dict.fromkeys(("\\quad", "\\qquad", "\\hfill"), WIDE),
}  # fmt: skip
SIZES = _commands(
    "left right middle "
    + " ".join(size + side for size in ("big", "Big", "bigg", "Bigg") for side in ("", *"lrm"))
)
INVISIBLE = _commands(
    "displaystyle textstyle scriptstyle limits nolimits nonumber notag qedhere xspace relax "
    "allowbreak displaybreak nobreak small normalsize footnotesize mathstrut strut delimsize "
    "protect mathopen mathclose"
)
INVISIBLE_WITH_ARGUMENT = _commands("label tag color vspace phantom vphantom hphantom")
# These only change how their argument looks.
WRAPPERS = _commands("ensuremath mathop mathrel mathbin mathord boxed lefteqn smash mathclap")
DISPLAYS = (
    "equation", "align", "aligned", "alignat", "alignedat", "flalign", "eqnarray", "gather",
    "gathered", "multline", "multlined", "split", "displaymath", "math", "subequations", "dmath",
)  # fmt: skip

_NOT_READ = {
    r"\lesssim \gtrsim \asymp \ll \gg \approx \simeq \sim \propto ≈ ≲":
        "states no exact inequality. Write the constant out",
    r"\pm \mp ±": "stands for two formulas. Give each as a claim",
    r"\sup \inf \lim \limsup \liminf \arg \argmin \argmax \to \rightarrow":
        "is not read. State the bound for every point, or for all large n with --eventually",
    r"\preceq \succeq \prec \succ \det \tr \otimes \odot \dagger": "needs matrices; there are none",
    r"\subset \subseteq \supset \supseteq \cup \cap \setminus": "needs sets; write conditions",
    r"\partial": r"is not read. A declared function has \nabla f(x) and f'(x)",
    r"\exists ∃": "is not read. To find a constant, use --sharpest",
    r"\lg": r"has two readings. Write \log_2 or \log_{10}",
    r"\wedge \vee": r"has two readings. Write \min or \max for numbers, or else \land or \lor",
    r"\equiv": "has several readings. For an equation, write =",
    r"\input \include \write \csname \def \newcommand \catcode":
        "is never run. Definitions go in --preamble",
}  # fmt: skip
NOT_READ = {sign: why for signs, why in _NOT_READ.items() for sign in signs.split()}
OTHER_OPERATORS = (
    "tr", "trace", "det", "rank", "diag", "cov", "dim", "kl", "poly", "polylog", "prox", "proj",
    "relu", "argmin", "argmax", "sup", "lim", "mod", "dist", "sum", "prod", "integral", "grad",
)  # fmt: skip

"""Tokens to the items that a reader sees: fonts and accents applied, decoration dropped."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from driftcheck.formula._latex import vocabulary as words
from driftcheck.formula._latex.tokens import Refusal, Stream, Token, spelled, too_deep
from driftcheck.formula._latex.vocabulary import THICK, WIDE
from driftcheck.formula._parser import MAX_NESTING

_MATH_SHIFTS = ("$", "$$", "\\[", "\\]", "\\(", "\\)")
_SIDES = {"\\lvert": "\\left", "\\lVert": "\\left", "\\rvert": "\\right", "\\rVert": "\\right"}
_GREEK_WORDS = frozenset(words.LETTERS.values())
_LONGEST_PRODUCT = 5  # letters with no blank between them
_BARE_KEYWORDS = ("for", "and", "or", "not", "if")
_LONG_WORDS = re.compile(
    "|".join(["log", "exp", "sqrt", "max", "min", *(w for w in _GREEK_WORDS if len(w) > 3)])
)


@dataclass(frozen=True, slots=True)
class Item:
    """One thing on the line.

    `kind` is "letter", "word" (an upright name), "digit", "operator", "prose", a sign of the
    vocabulary, or for a group with `items` its opening bracket. `text` is the name, the digit or
    the words, a group's closing bracket, or a bracket's size. `gap` is the space before it.
    """

    kind: str
    start: int
    text: str = ""
    items: tuple[Item, ...] | None = None
    gap: int = 0
    aligned: bool = False  # after an &
    upright: bool = False

    @property
    def ends_operand(self) -> bool:
        return self.items is not None or self.kind in ("letter", "word", "digit", "!", "'", "inf")

    @property
    def starts_operand(self) -> bool:
        return self.items is not None or self.kind in (
            "letter", "word", "digit", "operator", "sum", "prod", "integral", "nabla",
        )  # fmt: skip


class Layout:
    """`names` are the declared ones. `glyphs` gathers the spellings of each Greek letter."""

    def __init__(self, names: frozenset[str], glyphs: dict[str, bool]) -> None:
        self.names, self.glyphs, self.depth = names, glyphs, 0

    def line(self, tokens: list[Token]) -> list[Item]:
        self.depth += 1
        if self.depth > 2 * MAX_NESTING:
            place = tokens[0].start if tokens else 0
            raise too_deep(place)
        stream, found = Stream(iter(tokens)), list[Item]()
        gap, aligned = 0, False
        while stream.peek():
            token = stream.pop()
            gap = max(gap, token.spaced, words.SPACES.get(token.text, 0))
            if token.text == "&":
                gap, aligned = WIDE if aligned else gap, True
            elif token.text == "\\hspace":
                gap = max(gap, 1 if "-" in spelled(_starred(stream)) else WIDE)
            elif token.text not in words.SPACES and (new := self.items(token, stream)):
                first = replace(new[0], gap=max(gap, new[0].gap), aligned=aligned)
                if found and (pair := _pair(found[-1], first)):
                    first = replace(found.pop(), kind=pair)
                found += [first, *new[1:]]
                gap, aligned = 0, False
        self.depth -= 1
        return found

    def items(self, token: Token, stream: Stream) -> list[Item]:
        text, start = token.text, token.start
        if text == "{":
            stream.push([token])
            return self.group(start, stream.argument())
        if text in ("^", "_"):
            return [Item(text, start), self.script(token, stream)]
        if text in words.SIZES:
            return self.sized(token, stream)
        if (kind := words.SIGNS.get(text)) in ("frac", "binom", "root"):
            degree = stream.option() if kind == "root" else None
            parts = [_operand(stream) for _ in range(1 if kind == "root" else 2)]
            groups = (Item("{", start, "}", tuple(self.line(p))) for p in filter(None, [degree]))
            halves = [Item("{", start, "}", tuple(self.line(part))) for part in parts]
            if kind == "root" and stream.peek().isdigit() and spelled(parts[0]).isdigit():
                raise Refusal(start, r"put the whole number under the root in braces, or \cdot")
            return [Item(kind, start, items=(*halves, *groups))]
        if text in words.SIGNS:
            if text == "\\\\" and stream.peek() == "[":
                _skip_length(stream)
            return [Item(words.SIGNS[text], start, _SIDES.get(text, ""))]
        if text in words.LETTERS:
            name, variant = words.LETTERS[text], text.startswith("\\var")
            if text[0] == "\\" and self.glyphs.setdefault(name, variant) != variant:
                both = f"both \\{name} and \\var{name} are used"
                raise Refusal(start, f"{both}. If they differ, rename one; if not, use one")
            return [Item("letter", start, name)]
        if text.isascii() and text.isalpha():
            return self.letters(token, stream)
        if text.isascii() and text.isdigit():
            return [Item("digit", start, text)]
        if text[0] == "\\" and text[1:] in words.OPERATORS.keys() - _NOT_COMMANDS:
            return [Item("operator", start, words.OPERATORS[text[1:]])]
        return self.styled(token, stream)

    def styled(self, token: Token, stream: Stream) -> list[Item]:
        text, start = token.text, token.start
        if text in words.UPRIGHT or text in words.FONTS or text in words.ACCENTS:
            if text == "\\operatorname":
                stream.skip("*")
            inner = _rest(stream) if text in words.SWITCHES else _operand(stream)
            if text in words.UPRIGHT:
                return self.upright(token, inner)
            return self.marked(token, inner)
        if text in words.TEXT:
            return self.text(token, stream.argument())
        if text in ("\\overset", "\\stackrel", "\\underset"):
            above, sign = spelled(stream.argument()), self.line(stream.argument())
            if len(sign) != 1 or sign[0].kind not in words.RELATIONS:
                raise Refusal(start, f"{text} is read only over a comparison")
            if sign[0].kind == "=" and re.fullmatch(r"(\\\w+\{)?([dDLpP]|law|dist)\}?", above):
                raise Refusal(start, "an equality of laws is not read")
            return sign
        if text in ("\\underbrace", "\\overbrace"):
            inner = stream.argument()
            if stream.skip("_" if text == "\\underbrace" else "^"):
                _operand(stream)
            return self.group(start, inner)
        if text in words.WRAPPERS or (text == "\\textcolor" and stream.argument()):
            return self.group(start, stream.argument())
        if text in ("\\begin", "\\end"):
            return self.environment(token, stream)
        if text in ("\\eqref", "\\ref", "\\cref", "\\Cref", "\\cite"):
            return [Item("prose", start, f"by {spelled(stream.argument())}")]
        if text == "\\not" and stream.peek() in ("=", "\\in"):
            return [Item("!=" if stream.pop().text == "=" else "notin", start)]
        if text in words.INVISIBLE_WITH_ARGUMENT:
            _starred(stream)
        elif text not in words.INVISIBLE and text not in _MATH_SHIFTS:
            raise Refusal(start, _unknown(text))
        return []

    def group(self, start: int, tokens: list[Token]) -> list[Item]:
        inner = self.line(tokens)
        if len(inner) == 1 and inner[0].kind not in ("digit", ",", "prose"):
            return [replace(inner[0], gap=0)]
        if inner and inner[0].kind == "operator" and inner[-1].kind == "{" and len(inner) == 3:
            return inner if inner[1].kind == "_" else [Item("{", start, "}", tuple(inner))]
        return [Item("{", start, "}", tuple(inner))] if inner else []

    def script(self, mark: Token, stream: Stream) -> Item:
        braced = stream.peek() == "{"
        inner = _operand(stream)
        if not braced and len(inner) == 1:
            ahead = _run(stream, lambda text: text.isalnum() or text == ".")
            whole = spelled([*inner, *ahead])
            if match := re.match(r"[0-9]+\.?[0-9]+|-\w+|(max|min|inf|opt|star)$", whole):
                raise Refusal(
                    mark.start,
                    f"{mark.text}{match[0]} has two readings: LaTeX takes only {whole[0]}. "
                    f"Write {mark.text}{{{match[0]}}}, or {mark.text}{{{whole[0]}}}{match[0][1:]}",
                )
            stream.push(ahead)
        # x_{opt} has a label, and x_{ijk} three indices.
        if mark.text == "_" and re.fullmatch("min|(?![i-nst]+$)[a-zA-Z]{3,}", spelled(inner)):
            return Item("{", mark.start, "}", (Item("word", mark.start, spelled(inner)),))
        if mark.text == "_" and re.fullmatch("[a-zA-Z]{2}", spelled(inner)):
            inner = [token._replace(spaced=True) for token in inner]
        return Item("{", mark.start, "}", tuple(self.line(inner)))

    def sized(self, size: Token, stream: Stream) -> list[Item]:
        written = spelled(stream.argument())
        if written == ".":
            return []
        kind = {"<": "⟨", ">": "⟩"}.get(written) or words.SIGNS.get(written)
        if kind is None or kind not in (*"()[]⟨⟩⌊⌋⌈⌉|‖/", "\\{", "\\}", "mid"):
            raise Refusal(size.start, f"{size.text} needs a bracket after it")
        if size.text in ("\\middle", "\\bigm", "\\Bigm", "\\biggm", "\\Biggm") and kind == "|":
            return [Item("mid", size.start)]
        side = {"l": "\\left", "r": "\\right"}.get(size.text[-1], size.text)
        return [Item(kind, size.start, _SIDES.get(written, side))]

    def letters(self, first: Token, stream: Stream) -> list[Item]:
        """Letters side by side are a product, unless they spell a word of mathematics."""
        run = [first, *_run(stream, str.isalpha)]
        word, start = spelled(run), first.start
        if word in _BARE_KEYWORDS and (word != "if" or stream.peek() != "("):
            return [Item(word, start)]
        if word in words.OPERATORS:
            return [Item("operator", start, words.OPERATORS[word])]
        if word in _GREEK_WORDS and (word in self.names or len(word) > 3):
            return [Item("letter", start, word)]
        if word in self.names and len(word) > 3:
            return [Item("word", start, word)]
        meant = word in _GREEK_WORDS or word in self.names or word in (*words.OTHER_OPERATORS, "in")
        if word.lower() in words.ENGLISH or len(word) > _LONGEST_PRODUCT:
            raise Refusal(
                start,
                f"{word} has two readings: a word, or the product {'*'.join(word)}. "
                f"Write \\text{{{word}}}, or {' '.join(word)}",
            )
        if (meant and len(word) > 1 and word != "kl") or _LONG_WORDS.search(word):
            command = f"\\{word}" if f"\\{word}" in words.LETTERS | words.SIGNS else ""
            one = command or (f"\\mathrm{{{word}}}" if meant else "its command with a backslash")
            raise Refusal(
                start,
                f"{word} has two readings: a word, or the product {'*'.join(word)}. "
                f"Write {one}, or {' '.join(word)}",
            )
        return [Item("letter", token.start, token.text) for token in run]

    def marked(self, mark: Token, tokens: list[Token]) -> list[Item]:
        """A letter in another font or with an accent is another name."""
        font = words.FONTS.get(mark.text)
        if font and spelled(tokens) in words.OPERATORS:
            return [Item("operator", mark.start, words.OPERATORS[spelled(tokens)])]
        inner = self.line(tokens)
        while len(inner) == 1 and inner[0].kind == "{":
            inner = list(inner[0].items or ())
        head, *scripts = inner or [Item("", mark.start)]
        if font and not scripts and (operator := words.STYLED.get(f"{head.text}_{font}")):
            return [Item("operator", mark.start, operator)]
        if head.kind not in ("letter", "word") or {*(s.kind for s in scripts[::2])} - {"_"}:
            if font == "vec" and (head.text, scripts) == ("0", []):
                return inner
            raise Refusal(mark.start, f"{mark.text} is read only on one letter")
        letter, *marks = head.text.split("_")
        marks = [font, *marks] if font else [*marks, words.ACCENTS[mark.text]]
        head = Item(head.kind, mark.start, "_".join([letter, *marks]))
        return [Item("{", mark.start, "}", (head, *scripts))] if scripts else [head]

    def upright(self, style: Token, tokens: list[Token]) -> list[Item]:
        word = spelled([each for each in tokens if each.text not in words.SPACES])
        word, start = word.replace("\\_", "_"), style.start
        if word in words.OPERATORS or (word == "if" and style.text == "\\operatorname"):
            return [Item("operator", start, words.OPERATORS.get(word, word))]
        if word in words.PHRASES:
            return [Item(words.PHRASES[word], start)]
        if not re.fullmatch(r"[^\W\d_]\w*", word):
            return self.group(start, tokens)
        if len(word) == 1:
            return [Item("letter", start, words.LETTERS.get(word, word), upright=True)]
        if style.text == "\\operatorname" and word not in self.names:
            raise Refusal(start, f"unknown operator {word!r}. Write it out, or use --function")
        return [Item("word", start, word)]

    def text(self, style: Token, tokens: list[Token]) -> list[Item]:
        """Words, with formulas between dollar signs. One word alone is a name or an operator."""
        word = spelled(tokens)
        lone = word.isalnum() and not any(token.spaced for token in tokens)
        if word in words.OPERATORS or (lone and word.lower() not in words.REASONS):
            return self.upright(style, tokens)
        found = self.mixed(_between_shifts(tokens))
        return [replace(found[0], gap=THICK), *found[1:]] if found else []

    def sentence(self, tokens: list[Token]) -> list[Item]:
        """A formula, or words with formulas between dollar signs."""
        pieces = _between_shifts(tokens)
        if len(pieces) == 1 or (len(pieces) == 2 and not all(pieces)):
            return self.line([token for piece in pieces for token in piece])
        return self.mixed(pieces)

    def mixed(self, pieces: list[list[Token]]) -> list[Item]:
        """Words and formulas in turn. Two formulas in a row are no product."""
        found: list[Item] = []
        for at, piece in enumerate(pieces):
            if at % 2 and (line := self.line(piece)):
                found += [
                    replace(line[0], gap=WIDE if at > 1 and not pieces[at - 1] else 0),
                    *line[1:],
                ]
            elif piece and not at % 2:
                found += _prose(piece[0].start, piece)
        return found

    def environment(self, token: Token, stream: Stream) -> list[Item]:
        name = spelled(stream.argument()).removesuffix("*")
        if name in ("cases", "dcases"):
            return [Item("cases" if token.text == "\\begin" else "end", token.start)]
        if name not in words.DISPLAYS:
            raise Refusal(token.start, f"the environment {name!r} is not read")
        if token.text == "\\begin" and name.endswith("at"):
            stream.argument()
        elif token.text == "\\begin" and name.endswith("ed") and stream.peek() == "[":
            _skip_length(stream)
        return []


# LaTeX has no such commands, or gives them another meaning, as the accent \dot.
_NOT_COMMANDS = {"sqrt", "dot", "abs", "norm", "floor", "ceil", "var", "Var", "Prob"}


def _between_shifts(tokens: list[Token]) -> list[list[Token]]:
    pieces, depth = [list[Token]()], 0
    for token in tokens:
        depth += (token.text == "{") - (token.text == "}")
        if token.text in _MATH_SHIFTS and not depth:
            pieces.append([])
        else:
            pieces[-1].append(token)
    return pieces


def _prose(start: int, tokens: list[Token]) -> list[Item]:
    text = "".join(
        " " if each.text in words.SPACES else " " * each.spaced + each.text for each in tokens
    )
    text = re.sub(r"\ba\.s\.|\balmost surely\b", "", text)  # as every condition is read
    found = []
    for part in filter(None, map(str.strip, re.split(r"([(),:]|\.\s*$)", text))):
        phrase = " ".join(part.lower().split())
        first, _, rest = phrase.partition(" ")
        if first == "and" and rest in words.PHRASES:
            found += [Item("and", start), Item(words.PHRASES[rest], start)]
        else:
            kind = words.PHRASES.get(phrase) or (part if part in "(),:." else "prose")
            found.append(Item(kind, start, part * (kind == "prose")))
    return found


def _pair(first: Item, second: Item) -> str | None:
    """Two characters that are one sign, as >= is."""
    if first.kind == "!" and second.kind == "=" and not second.gap:
        if not first.gap:
            raise Refusal(first.start, r"!= has two readings. Write \ne, or a blank after the !")
        return "!="
    return None if second.gap else words.PAIRS.get(first.kind + second.kind)


def _run(stream: Stream, fits: Callable[[str], bool]) -> list[Token]:
    """The characters that follow with no blank between them."""
    found = []
    while stream.peek().isascii() and len(stream.peek()) == 1 and fits(stream.peek()):
        found.append(stream.pop())
        if found[-1].spaced:
            stream.push([found.pop()])
            break
    return found


def _operand(stream: Stream) -> list[Token]:
    r"""An argument. Without braces a command brings its own, as in x_\mathrm{max}."""
    if stream.peek() == "{":
        return stream.argument()
    found, wanted = list[Token](), 1
    for _ in range(2 * MAX_NESTING):
        if not wanted:
            return found
        if stream.peek() == "{":
            brace = Token("{", stream.place)
            found += [brace, *stream.argument(), brace._replace(text="}")]
            wanted -= 1
            continue
        found += stream.argument()
        text = found[-1].text
        unary = any(
            text in each for each in (words.FONTS, words.ACCENTS, words.UPRIGHT, words.TEXT)
        )
        wanted += {"frac": 2, "root": 1}.get(words.SIGNS.get(text, ""), unary) - 1
    raise too_deep(stream.place)


def _rest(stream: Stream) -> list[Token]:
    found = []
    while stream.peek():
        found.append(stream.pop())
    return found


def _starred(stream: Stream) -> list[Token]:
    stream.skip("*")
    return stream.argument()


def _skip_length(stream: Stream) -> None:
    """Drop an option such as [2pt] or [t], but not a bracket that starts the formula."""
    opening = stream.pop()
    ahead = _run(stream, lambda text: text != "]")
    if not (
        re.fullmatch(r"[tbc]|-?[\d.]+(pt|e[mx]|[mc]m|in)", spelled(ahead)) and stream.skip("]")
    ):
        stream.push([opening, *ahead])


def _unknown(text: str) -> str:
    if text in words.NOT_READ:
        return f"{text} {words.NOT_READ[text]}"
    if text[0] == "\\":
        return f"unknown command {text}. If it is a macro of yours, give its file with --preamble"
    if text == "}":
        return "this brace closes nothing"
    return f"unexpected character {text!r}"

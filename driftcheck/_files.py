"""Reading text as people save it, and writing without losing anything."""

from __future__ import annotations

import codecs
import hashlib
import json
import os
import re
import signal
import threading
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from driftcheck.errors import InputError

MAX_TOML_BYTES = 1_000_000
MAX_JSON_BYTES = 200_000_000
_MANIFEST = ".driftcheck.json"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western words have no four accented letters in a row; Cyrillic, Greek or Chinese ones look so.
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{4}")
# UTF-8 for Latin and Greek letters and for mathematical signs, in a file that mixes encodings.
_UTF8_LETTER = re.compile(rb"[\xc2\xc3\xce\xcf][\x80-\xbf]|\xe2[\x80-\xbf]{2}")
_LOOKALIKES = {
    "\xa0\u202f": "a no-break space; retype it as a plain one",
    "“”„‘’": "curly quotes; TOML needs straight ones",
}
_FENCED = re.compile(r"(\s*)(`{3,}|~{3,})[^`\n]*\n(.*)^[ \t]*\2\s*", re.DOTALL | re.MULTILINE)

_inputs: ContextVar[set[tuple[int, int] | None] | None] = ContextVar("inputs", default=None)


def shipped(*parts: str) -> Path:
    """A path in `verification/`, which a wheel holds inside the package and a clone beside it."""
    package = Path(__file__).parent
    inside = package / "verification"
    return (inside if inside.is_dir() else package.parent / "verification").joinpath(*parts)


def detect_encoding(head: bytes) -> str:
    """The encoding of a file that starts with `head`: marked, UTF-16, UTF-8 or Windows-1252."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > min(len(head), 2000) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


@contextmanager
def keeping_inputs() -> Iterator[None]:
    """Inside, `write_folder` neither removes nor replaces a file that has been read."""
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(file: IO[bytes]) -> None:
    if (inputs := _inputs.get()) is not None:
        with suppress(OSError, AttributeError):
            status = os.fstat(file.fileno())
            inputs.add((status.st_dev, status.st_ino))


def _identity(path: Any) -> tuple[int, int] | None:
    """The same for every name of one file; None for what names no file."""
    with suppress(OSError, ValueError):
        if isinstance(path, str | os.PathLike):
            status = os.stat(path)
            return status.st_dev, status.st_ino
    return None


def read_text(path: str | os.PathLike[str], limit: int) -> str:
    """A whole text file of at most `limit` bytes, with plain line ends and no Markdown fence."""
    try:
        with open(path, "rb") as file:
            note_input(file)
            raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > limit:
        raise InputError(f"{path} is larger than the limit of {limit:,} bytes")
    encoding = detect_encoding(raw + b"\n")
    if encoding == "cp1252" and (odd := _NOT_WESTERN.search(raw) or _UTF8_LETTER.search(raw)):
        line = raw.count(b"\n", 0, odd.start()) + 1
        raise InputError(
            f"{path} is not valid UTF-8, and line {line} does not look like Windows-1252 either. "
            "Save the whole file as UTF-8."
        )
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is not text in UTF-8, UTF-16 or Windows-1252 (byte {error.start})"
        ) from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    # The fence's line stays, empty, so that messages name the right lines.
    return f"{fenced[1]}\n{fenced[3]}" if (fenced := _FENCED.fullmatch(text)) else text


def read_toml(path: str | os.PathLike[str], **options: Any) -> dict[str, Any]:
    """A TOML file. `parse_float=str` keeps decimals exact."""
    text = read_text(path, MAX_TOML_BYTES)
    try:
        return tomllib.loads(text, **options)
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_lookalike(text, error)}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None


def _lookalike(text: str, error: ValueError) -> str:
    """Names what a word processor put at the place of a TOML error, since it looks right."""
    place = re.search(r"at line (\d+), column (\d+)", str(error))
    if not place:
        return ""
    found = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1]
    if re.search(r"^[ \t]*(```|~~~)", text, re.MULTILINE):
        return ". It has a Markdown fence that does not enclose the whole file; remove it."
    hints = (hint for marks, hint in _LOOKALIKES.items() if found and found in marks)
    return "".join(f". It has {hint}." for hint in hints)


def read_json(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A file that holds one JSON object."""
    text = read_text(path, MAX_JSON_BYTES)
    try:
        data = json.loads(text)
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
    if not isinstance(data, dict):
        raise InputError(f"{path} must hold one JSON object")
    return data


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` whole or not at all. The caller has checked that it may."""
    with all_or_nothing() as changes:
        changes.write(path, content)


@dataclass
class _Changes:
    """Each step is a path and the finished file that is to replace it; None removes the path."""

    steps: list[tuple[Path, Path | None]] = field(default_factory=list)
    new_folders: list[Path] = field(default_factory=list)

    def write(self, path: Path, content: str | bytes) -> None:
        partial = path.with_name(f".{path.name}.{os.urandom(4).hex()}.partial")
        with _write_errors(path):
            self.new_folders += [each for each in reversed(path.parents) if not each.exists()]
            path.parent.mkdir(parents=True, exist_ok=True)
            self.steps.append((path, partial))
            partial.write_bytes(_as_bytes(content))

    def commit(self) -> None:
        for path, partial in self.steps:
            with _write_errors(path):
                if partial is None:
                    path.unlink(missing_ok=True)
                else:
                    partial.replace(path)
        self.steps, self.new_folders = [], []

    def discard(self) -> None:
        for _, partial in self.steps:
            if partial is not None:
                with suppress(OSError):
                    partial.unlink()
        for folder in reversed(self.new_folders):
            with suppress(OSError):
                folder.rmdir()


_changes: ContextVar[_Changes | None] = ContextVar("changes", default=None)


@contextmanager
def all_or_nothing() -> Iterator[_Changes]:
    """The files written inside take their places together at the end, or else none does."""
    if (outer := _changes.get()) is not None:
        yield outer
        return
    changes = _Changes()
    token = _changes.set(changes)
    try:
        yield changes
        with _ctrl_c_held():
            changes.commit()
    finally:
        _changes.reset(token)
        changes.discard()


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread() or not callable(
        handler := signal.getsignal(signal.SIGINT)
    ):
        yield
        return
    pressed: list[Any] = []
    signal.signal(signal.SIGINT, lambda *arguments: pressed.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if pressed:
        handler(*pressed[0])


@contextmanager
def _write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Refuse unless `folder` can be written and each of `names` in it is absent or ours.

    A file is ours if the folder's manifest holds its hash, so one that was edited is kept too.
    """
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not os.path.isdir(nearest):
        raise InputError(f"cannot write to {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {folder}: no permission for {nearest}")
    manifest = _read_manifest(folder)
    for name in names:
        if os.path.lexists(folder / name) and not _is_ours(folder, name, manifest):
            raise InputError(
                f"{folder / name} was not written by driftcheck, or was edited since, so it "
                "stays. Move it, or choose another folder."
            )


def write_folder(
    folder: Path, files: Mapping[str, str | bytes], inputs: Iterable[Any] = ()
) -> None:
    """Write `files` (relative name -> content), and remove what an earlier call left there.

    A file that `inputs` names, or that was read inside `keeping_inputs`, is kept.
    """
    check_folder(folder, files)
    kept = {*(_inputs.get() or ()), *map(_identity, inputs)} - {None}
    before = _read_manifest(folder)
    after = {name: [_digest(_as_bytes(content))] for name, content in files.items()}
    with all_or_nothing() as changes:
        taken = {path.resolve() for path, _ in changes.steps}
        for name in files:
            # A resumed model is the one input that its own output is meant to replace.
            read = name != "model.json" and _identity(folder / name) in kept
            if (read and not _is_ours(folder, name, after)) or (folder / name).resolve() in taken:
                raise InputError(
                    f"{folder / name} is {'an input' if read else 'another output'} of this run, "
                    "and the report would replace it. Nothing was written: choose another folder."
                )
        # Both versions count as ours until the last file is in place, in case of a crash.
        both = {name: before.get(name, []) + after.get(name, []) for name in before | after}
        _write_manifest(folder, both)
        for name, content in files.items():
            changes.write(folder / name, content)
        for name in before.keys() - after.keys():
            # A model or a certificate may be the only copy.
            needed = name.endswith(".json") or _identity(folder / name) in kept
            if not needed and _is_ours(folder, name, before):
                changes.steps.append((folder / name, None))
            elif os.path.exists(folder / name):
                after[name] = before[name]
        _write_manifest(folder, after)


def _as_bytes(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _is_ours(folder: Path, name: str, manifest: Mapping[str, list[str]]) -> bool:
    path = folder / name
    if path.is_symlink() or not path.resolve().is_relative_to(folder.resolve()):
        return False
    try:
        return _digest(path.read_bytes()) in manifest.get(name, [])
    except OSError:
        return False


def _read_manifest(folder: Path) -> dict[str, list[str]]:
    path = folder / _MANIFEST
    if not os.path.exists(path):
        return {}
    files = read_json(path).get("files")
    if not isinstance(files, dict) or not all(isinstance(v, list) for v in files.values()):
        raise InputError(f"{path} is not driftcheck's list of the files it wrote")
    return files


def _write_manifest(folder: Path, files: Mapping[str, list[str]]) -> None:
    text = json.dumps({"version": 1, "files": files}, sort_keys=True)
    write_atomically(folder / _MANIFEST, text + "\n")

"""Bytes to blocks of whole lines, in bounded memory."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from typing import BinaryIO

from driftcheck._files import detect_encoding
from driftcheck.errors import InputError

BLOCK_BYTES = 1 << 20
MAX_LINE_CHARACTERS = 50_000_000
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive: save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook: save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"PAR1\x15": "a Parquet file: save it as CSV",
}


class TextSource:
    """Decodes a file, and gives it in blocks that end at a line end, written as "\\n"."""

    def __init__(self, file: BinaryIO, name: str, encoding: str | None) -> None:
        self.name = name
        self.bytes_read = 0
        self._file = file
        self._head = self._read()
        for mark, what in _NOT_TEXT.items():
            if self._head.startswith(mark):
                raise InputError(f"{name} is {what}")
        whole = len(self._head) < BLOCK_BYTES
        self.encoding = encoding or detect_encoding(self._head + b"\n" * whole)
        try:
            b"0".decode(self.encoding, "ignore")  # also refuses codecs that do not give text
            self._decoder = codecs.getincrementaldecoder(self.encoding)()
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding {self.encoding!r}; try utf-8 or cp1252") from None
        # Plain ASCII so far says nothing: the first other byte decides, however deep it lies.
        self._undecided = encoding is None and self.encoding == "utf-8"
        self._lines_given = 0

    def blocks(self) -> Iterator[str]:
        raw, pending = self._head, ""
        while raw:
            pending += self._decode(raw, pending)
            # A final "\r" may be half of "\r\n", so it waits.
            end = max(pending.rfind("\n"), pending.rfind("\r", 0, -1)) + 1
            if end:
                yield self._tidy(pending[:end])
                pending = pending[end:]
            elif len(pending) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{self.name}, line {self._lines_given + 1} is longer than the limit of "
                    f"{MAX_LINE_CHARACTERS:,} characters"
                )
            raw = self._read()
        pending = (pending + self._decode(b"", pending)).rstrip("\x1a")
        if pending:
            yield self._tidy(pending + "\n")

    def _read(self) -> bytes:
        try:
            raw = self._file.read(BLOCK_BYTES)
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror or error}") from None
        self.bytes_read += len(raw)
        return raw

    def _decode(self, raw: bytes, pending: str) -> str:
        try:
            text = self._decoder.decode(raw, final=not raw)
        except UnicodeError as error:
            held = getattr(error, "object", raw)
            before = held[: getattr(error, "start", 0)]
            if self._undecided and before.isascii():
                self._undecided, self.encoding = False, "cp1252"
                self._decoder = codecs.getincrementaldecoder(self.encoding)()
                return self._decode(held, pending)
            line = self._lines_given + pending.count("\n") + before.count(b"\n") + 1
            raise InputError(
                f"{self.name}, line {line} is not text in {self.encoding}. Save the file as "
                "UTF-8, or name its encoding with --encoding."
            ) from None
        self._undecided = self._undecided and text.isascii()
        return text

    def _tidy(self, block: str) -> str:
        if "\r" in block:
            block = block.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in block:
            line = self._lines_given + block.count("\n", 0, block.index("\0")) + 1
            raise InputError(f"{self.name} is not a text table: line {line} holds a zero byte")
        self._lines_given += block.count("\n")
        return block.replace("\ufeff", "")

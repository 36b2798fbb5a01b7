"""TOML as editors save it: the clean result, or a message that names the cause."""

import pytest

from driftcheck._files import read_toml
from driftcheck.errors import InputError


def read(tmp_path, content):
    (tmp_path / "file.toml").write_bytes(content)
    return read_toml(tmp_path / "file.toml")


@pytest.mark.parametrize("title", ["Größe, déjà vu", "Hölder: x² × ½", "«Übermaß» – “créée”"])
def test_western_text_is_read_as_windows_1252(tmp_path, title):
    assert read(tmp_path, f'title = "{title}"'.encode("cp1252")) == {"title": title}


@pytest.mark.parametrize(
    "line",
    [
        'title = "Лемма"'.encode("cp1251"),
        'title = "引理"'.encode("gbk"),
        'claim = "η ≤ 1" # caf'.encode() + b"\xe9",
    ],
)
def test_another_code_page_is_not_guessed(tmp_path, line):
    with pytest.raises(InputError, match="line 2 does not look like Windows-1252"):
        read(tmp_path, b"version = 1\n" + line)


@pytest.mark.parametrize(
    ("line", "cause"),
    [("b\xa0= 1", "no-break space"), ("b =\xa01", "no-break space"), ("b = “x”", "curly quotes")],
)
def test_lookalike_characters_are_named(tmp_path, line, cause):
    with pytest.raises(InputError, match=f"line 2.*{cause}"):
        read(tmp_path, f"a = 1\n{line}\n".encode())


@pytest.mark.parametrize(
    "wrapped",
    ["```toml\n{}```\n", "\r\n```\r\n{}```", "~~~ TOML\n{}~~~\n\n", " ````toml\n{} ````"],
)
def test_a_markdown_fence_is_passed_over(tmp_path, wrapped):
    assert read(tmp_path, wrapped.format('a = "```"\n').encode()) == {"a": "```"}


def test_a_fence_moves_no_line_and_hides_no_text(tmp_path):
    with pytest.raises(InputError, match="line 3"):
        read(tmp_path, b"```toml\na = 1\nb =\n```\n")
    for text in ("```\na = 1\n```\nb = 2\n", "```\na = 1\n", "```\na = 1\n```\n```\nb = 2\n```"):
        with pytest.raises(InputError, match="Markdown fence"):
            read(tmp_path, text.encode())

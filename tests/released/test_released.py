"""A program written against the first release keeps working. That release wrote surface.json."""

import json
import runpy
from pathlib import Path

import pytest

SURFACE = runpy.run_path(str(Path(__file__).with_name("surface.py")))
RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text())


def takes_every_call(new, old):
    def positional(words):
        stars = (n for n, word in enumerate(words) if word[0] == "*")
        return [word.partition("=")[0] for word in words[: next(stars, None)]]

    # A parameter may gain a default, but not lose or change one.
    bare = [word.partition("=")[0] for word in new]
    kept = all(word in new or word in bare for word in old if word != "*")
    optional = all(word in old or "=" in word or word[0] == "*" for word in new)
    return kept and optional and positional(new)[: len(positional(old))] == positional(old)


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("a=0 b=1 d=3 * c=2 e=4", True),
        ("a b=1 c=2", True),
        ("a b=1", False),
        ("a b=2 * c=2", False),
        ("a b * c=2", False),
        ("a * b=1 c=2", False),
        ("a d=0 b=1 * c=2", False),
        ("a b=1 * c=2 d", False),
    ],
)
def test_a_broken_signature_is_caught(new, fits):
    assert takes_every_call(new.split(), ["a", "b=1", "*", "c=2"]) == fits


def test_every_name_takes_the_calls_that_it_took():
    now = SURFACE["names"]()
    assert RELEASED["names"].keys() - now.keys() == set()
    called = {name: old for name, old in RELEASED["names"].items() if old is not None}
    assert {n: now[n] for n, old in called.items() if not takes_every_call(now[n], old)} == {}


def test_every_option_is_still_there():
    now = SURFACE["options"]()
    assert [(c, o) for c, old in RELEASED["options"].items() for o in old if o not in now[c]] == []


def test_every_field_is_still_printed(tmp_path):
    now = SURFACE["printed_fields"](tmp_path)
    lost = {command: set(old) - now[command] for command, old in RELEASED["fields"].items()}
    assert {command: paths for command, paths in lost.items() if paths} == {}

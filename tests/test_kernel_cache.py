"""A cached kernel is compiled again after an edit to a kernel that it calls."""

import subprocess
import sys

KERNEL = "from driftcheck._jit import kernel\n{}\n@kernel()\ndef {}():\n    return {}\n"


def test_an_edit_two_imports_away_is_seen(tmp_path):
    (tmp_path / "outer.py").write_text(KERNEL.format("from middle import g", "f", "g()"))
    (tmp_path / "middle.py").write_text(KERNEL.format("from inner import h", "g", "h()"))
    script = "from outer import f; print(f(), len(f.stats.cache_hits))"

    def run():
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).split()

    (tmp_path / "inner.py").write_text(KERNEL.format("", "h", 1))
    assert [run(), run()] == [[b"1", b"0"], [b"1", b"1"]]
    (tmp_path / "inner.py").write_text(KERNEL.format("", "h", 20))
    assert run() == [b"20", b"0"]

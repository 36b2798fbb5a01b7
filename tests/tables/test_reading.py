import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from driftcheck.errors import InputError
from driftcheck.tables import Format, _table, _text, open_table, read_table

NAN = np.nan
CLEAN = "größe,y\n1.5,-2\n1234.25,4\n0.5,6\n"
VALUES = [[1.5, -2], [1234.25, 4], [0.5, 6]]


def source(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def read(content, **format):
    return read_table(source(content), Format(**format))


@pytest.fixture
def tiny_blocks(monkeypatch):
    monkeypatch.setattr(_text, "BLOCK_BYTES", 64)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n", "\n,\n")),
        *(CLEAN.replace(",", mark) for mark in (";", "\t", "|", "   ", " , ")),
        *(CLEAN.replace(",", mark).replace(".", ",") for mark in (";", "\t", " ")),
        *(
            title + CLEAN
            for title in (
                "Plant data\n\n",
                "Plant data,\n",
                "Run 4, 1965\n",
                "# a\n# b\n",
                "2024\n",
            )
        ),
        CLEAN.rstrip(),
        CLEAN + "\x1a",
        CLEAN + "# the end\n",
        CLEAN + "Total,8\n,\n",
        CLEAN + "Total,8\nSource: a survey,\n",
        CLEAN + "Total (3 rows),8\nMean,2.7\n\nNote: of 2024, 2025, 2026\n",
        CLEAN + ",\nTotal,8\nAll rights reserved\n",
        *(
            CLEAN.replace("y\n", f"y\n{units}\n")
            for units in ("m,kg", "-,-", ",kg", "%,m/s", "1,°C")
        ),
        "```csv\n" + CLEAN + "```\n",
        CLEAN.replace("y\n", "y\n(m),[kg]\n"),
        CLEAN.replace("-2", "2-").replace("1.5", "１.５"),
        "# " + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        'größe,y\n"1,5",-2\n"1.234,25",4\n"0,5",6\n',
        '"größe","y"\n"1.5","−2"\n"1,234.25","+4"\n".5","6e0"\n',
        "größe;y\n1,5;-2\n1\u00a0234,25;4\n0,5;6\n",
        "größe;y\n$1.5;(2)\n$1'234.25;4\n50%;6\n",
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_result(content):
    table = read(content)
    assert table.columns == ("größe", "y")
    assert table.values.tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "columns", "values"),
    [
        ("1,2\n3,4\n", ("column 1", "column 2"), [[1, 2], [3, 4]]),
        ("Title\n1,2,7\n3,4,8\n", ("column 1", "column 2", "column 3"), [[1, 2, 7], [3, 4, 8]]),
        ("y\n1,5\n2\n3,25\n", ("y",), [[1.5], [2], [3.25]]),
        ("my value\n1\n2\n", ("my value",), [[1], [2]]),
        ("a,b\n1,5\n2,25\n", ("a", "b"), [[1, 5], [2, 25]]),
        ("x,x,\n1,2,3\n", ("x", "x (2)", "column 3"), [[1, 2, 3]]),
        ("a, b\n1, 5\n2, 25\n", ("a", "b"), [[1, 5], [2, 25]]),
        ("kind,x\nsum,1\nmax,2\nsum,3\n", ("x",), [[1], [2], [3]]),
        ("land;1990;1995;2000\nA;1,5;2,5;3,5\n", ("1990", "1995", "2000"), [[1.5, 2.5, 3.5]]),
        ("#,x\n1,2\n", ("No.", "x"), [[1, 2]]),
        ('"a" "b"\n"1" 5 6\n"2" 7 8\n', ("column 1", "a", "b"), [[1, 5, 6], [2, 7, 8]]),
        ("run,0,1\nA,5,6\nB,7,8\n", ("0", "1"), [[5, 6], [7, 8]]),
        ("y,400,410\n1,5,6\n2,7,8\n", ("y", "400", "410"), [[1, 5, 6], [2, 7, 8]]),
        ("id,tags,x\n1_2,10;20;30,5\n1_3,40;50;60,6\n", ("x",), [[5], [6]]),
        ("a,b\nTRUE,NA\nfalse,\n1, #N/A\n0\n", ("a", "b"), [[1, NAN], [0, NAN]] * 2),
    ],
)
def test_headers_and_cells(content, columns, values):
    table = read(content)
    assert table.columns == columns
    np.testing.assert_array_equal(table.values, values)


@pytest.mark.parametrize("mark", [",", "."])
def test_a_number_that_reads_both_ways_is_named_and_an_option_settles_it(mark):
    content = f"a;b\n7;1{mark}234\n8;2{mark}500\n"
    with pytest.raises(InputError, match=r"line 2, column 'b'.*ambiguous.*--decimal"):
        read(content)
    assert read(content, decimal=mark).column("b").tolist() == [1.234, 2.5]
    assert read(content, decimal=",."[mark == ","]).column("b").tolist() == [1234, 2500]
    assert read(content + f"0{mark}5;1\n").column("b").tolist() == [1.234, 2.5, 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n \n,,\n", "is empty"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n\n3,4,5\n6,7\n", "line 4 has 3 cells"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 2 has 4 cells"),
        ("a,b\n1,2\n3,x\n5,6\n", "line 3, column 'b': 'x' is not a number"),
        ("a,b\n1,2\n3,1e999\n", "line 3, column 'b': '1e999' is not finite"),
        ("a;b\n1,5;2\n3.5;4\n", "line 3, column 'a'.*decimal comma"),
        ('a,b\n1,2\n3,"4\n5,6\n', "line 3: a quote is not closed"),
        ('a,b\n1,"x\n2,y\n3,"z"\n', "line 2: a quote is not closed"),
        (b"PK\x03\x04....", "workbook"),
        (b"a,b\n1,2\n\x00,3\n", "line 3 holds a zero byte"),
        (b"a,b\n1,2\n\x81,3\n", "line 3.*--encoding"),
    ],
)
def test_bad_files_name_the_cause_and_the_line(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "format", [{"separator": "ab"}, {"decimal": "x"}, {"encoding": "hex"}, {"header_line": -1}]
)
def test_bad_options_are_refused(format):
    with pytest.raises(InputError, match=str(*format.values())):
        read(CLEAN, **format)


def test_the_header_line_can_be_given():
    assert read("10,20\n5,6\n", header_line=1).columns == ("10", "20")
    assert read("a,b\nc,d\n5,6\n", header_line=2).columns == ("c", "d")
    assert len(read("0,1,2\n.5,6,7\n", header_line=0).values) == 2


def test_columns_are_found_in_any_case_and_listed_when_absent():
    with open_table(source("Air Flow,t,T,x,x\n1,2,3,4,5\n")) as table:
        assert [table.find(name) for name in ("AIR FLOW", "air_flow", "t", "T", "4")] == [
            0, 0, 1, 2, 3,
        ]  # fmt: skip
        with pytest.raises(InputError, match="2 columns named 'x', at positions 4, 5"):
            table.find("x")
        with pytest.raises(InputError, match=r"Did you mean 'Air Flow'.*'Air Flow', 't', 'T'"):
            table.find("air flwo")


def test_what_first_appears_deep_in_a_file_is_still_read(tiny_blocks):
    content = "name;x\n" + "a;1\n" * 1000 + "café;2,5\n"
    with open_table(source(content.encode("cp1252"))) as table:
        *_, last = table.chunks([1], labels=[0])
    assert (last.labels[0][-1], last.values[-1, 0], last.lines[-1]) == ("café", 2.5, 1002)
    with pytest.raises(InputError, match="line 1003 is not text in utf-8"):
        read(content.encode() + "é;1\n".encode("cp1252"))


def test_lenient_reading_counts_what_it_cannot_read():
    with open_table(source("a,b\n1,2\n3,oops\n5,inf\n7,8\n")) as table:
        (chunk,) = table.chunks(strict=False)
    np.testing.assert_array_equal(chunk.values[:, 1], [2, NAN, NAN, 8])
    assert "2 (the first is 'oops' on line 3)" in table.notes[0]


def test_ragged_rows_are_padded():
    with open_table(source("5\n1,2,4,4\n3,4\n"), ragged=True) as table:
        (chunk,) = table.chunks()
    np.testing.assert_array_equal(
        chunk.values, [[5, NAN, NAN, NAN], [1, 2, 4, 4], [3, 4, NAN, NAN]]
    )


@given(
    st.lists(
        st.tuples(
            st.floats(allow_nan=False, allow_infinity=False), st.text('ab,;"\n é', max_size=8)
        ),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_what_the_csv_module_writes_comes_back_across_blocks(rows, separator, encoding):
    rows = [(0.5, "a")] * 300 + rows * 5
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([("x", "note"), *rows])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_text, "BLOCK_BYTES", 61)
        with open_table(source(text.getvalue().encode(encoding))) as table:
            chunks = list(table.chunks([0], labels=[1]))
    assert [x for chunk in chunks for x in chunk.values[:, 0]] == [x for x, _ in rows]
    assert [s for chunk in chunks for s in chunk.labels[0]] == [s.strip() for _, s in rows]
    starts = 2 + np.cumsum([0] + [1 + note.count("\n") for _, note in rows[:-1]])
    assert np.concatenate([chunk.lines for chunk in chunks]).tolist() == starts.tolist()


def everything(content, numbers, labels):
    try:
        with open_table(source(content)) as table:
            chunks = list(table.chunks(numbers, labels, strict=False))
    except InputError as error:
        return str(error)
    rows = [zip(c.lines.tolist(), c.values.tolist(), *c.labels, strict=True) for c in chunks]
    return repr([row for chunk in rows for row in chunk]), table.notes


CELLS = [
    "0.30000000000000004", "1e-320", "-7", " 2 ", "2,5", "1,234", '"3"', "1_0", "0x1", "1d2", "inf",
    "+nan", "NA", "", " ", "-", "True", "5%", "é", '"a,b"', '"a;b"', '"a""b"', ' "a,b"', '5"',
    '"a"b', '"a\nb"', "# c", "#N/A", '"# c"', "1e", "1e5", "007", "9" * 25, "\t",
]  # fmt: skip


@pytest.mark.parametrize(("separator", "half"), [(",", "0.5"), (";", "0,5"), ("\t", "1")])
@pytest.mark.parametrize(("numbers", "labels"), [([2, 0], [1]), ([2], []), (None, [])])
def test_the_fast_ways_agree_with_the_careful_one(separator, half, numbers, labels, monkeypatch):
    monkeypatch.setattr(_text, "BLOCK_BYTES", 200)
    monkeypatch.setattr(_table, "SAMPLE_LINES", 5)
    monkeypatch.setattr(_table, "_SMALL_BLOCKS", 1)
    usual = [half, "3", "4"]
    odd = [[*usual[:place], cell, *usual[place + 1 :]] for cell in CELLS for place in range(3)]
    for row in [*odd, [], ["", "", ""], usual[:2], [*usual, "5"], ['5"', '6"', "1", "2"]]:
        content = "".join(separator.join(r) + "\n" for r in ["abc", *[usual] * 40, row, usual])
        fast = everything(content, numbers, labels)
        with monkeypatch.context() as patch:
            patch.setattr(_table.Table, "_regular", lambda *_: None)
            assert fast == everything(content, numbers, labels), row


def test_a_large_file_comes_back_to_the_last_digit(monkeypatch):
    monkeypatch.setattr(_text, "BLOCK_BYTES", 20_000)
    rng = np.random.default_rng(0)
    values = rng.normal(size=(5000, 2)) * 10.0 ** rng.integers(-300, 300, (5000, 2))
    rows = "".join(f'{a!r},"Oslo, Norway",{b!r}\n' for a, b in values.tolist())
    np.testing.assert_array_equal(read("a,city,b\n" + rows).values, values)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *(
            (cell, -2000.5)
            for cell in (" $(2,000.50)", "($2,000.50)", "$ (2,000.50)", "-$2,000.50")
        ),
        *((cell, -2000.5) for cell in ("(2.000,50) €", "(2.000,50 €)", "2.000,50 €-", "₹-2000.5")),
        *((cell, 0) for cell in (" $-   ", "£ -", " -   € ", "$–")),
        ("-", NAN),
    ],
)
def test_accounting_formats(cell, value):
    np.testing.assert_array_equal(read(f"x;y\n1;{cell}\n2;3\n").column("y"), [value, 3])


@pytest.mark.parametrize("cell", ["$", "()", "$()", "$5$", "$--", "(5", "$5%%"])
def test_a_symbol_alone_makes_no_number(cell):
    with pytest.raises(InputError, match="is not a number"):
        read(f"x;y\n1;2\n2;{cell}\n3;4\n")


@pytest.mark.parametrize(
    ("rows", "values", "note"),
    [
        ("# 1,5\nNo 2,6\n# 3,7\n", [5, 6, 7], "read as data: 2 (the first is on line 2)"),
        ("# 1,5\n# 2,6\n", [5, 6], "read as data: 2"),
        ("A,5\n# so far, so good\n# 3\nB,6\n", [5, 6], "as comments: 2 (the first is on line 3)"),
        ("1,5\n# 2,6\n3,7\n", [5, 7], "as comments: 1"),
        ("Total Oil,5\nShell,6\nTotal,11\nIn euros,\n", [5, 6], "'Total', 'In euros'"),
    ],
)
def test_what_is_skipped_or_kept_in_doubt_is_counted(rows, values, note):
    table = read("unit,x\n" + rows)
    assert table.column("x").tolist() == values
    assert note in " ".join(table.notes)


def test_a_total_is_found_wherever_the_blocks_end(tiny_blocks):
    for count in range(400, 417):
        assert read("a,x\n" + "b,1\n" * count + "Total,9\nA note\n").values.sum() == count

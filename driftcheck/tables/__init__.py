"""Read CSV files as people save them, from a path or standard input, whole or in chunks."""

from driftcheck.tables._layout import Format
from driftcheck.tables._table import Chunk, Table, open_table
from driftcheck.tables._whole import NumericTable, read_table

__all__ = ["Chunk", "Format", "NumericTable", "Table", "open_table", "read_table"]

"""Exported files as a historian: CSV, Excel and Parquet, laid out and spelled as plants save them.

A file goes through `text` or `typed` (cells), `sheet` (where the header ends), `columns` and `blocks` (what each
column is), `timing` and `values` (what each cell says) and `table` (each tag's events).
"""

from .historian import FileHistorian
from .options import FileOptions

__all__ = ["FileHistorian", "FileOptions"]

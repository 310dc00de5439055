"""Exported files as a historian: CSV, Excel and Parquet, laid out and spelled as plants save them."""

from .historian import FileHistorian, folder_historian
from .options import FileOptions

__all__ = ["FileHistorian", "FileOptions", "folder_historian"]

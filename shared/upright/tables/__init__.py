"""The one reader of people's tables: any encoding, separator, decimal mark and date spelling, and Excel."""

from upright.tables.files import read_table
from upright.tables.layout import column_key
from upright.tables.table import Table

__all__ = ["Table", "column_key", "read_table"]

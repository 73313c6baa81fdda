"""A study as files: the report, figures, tables, workbook and a page for each person."""

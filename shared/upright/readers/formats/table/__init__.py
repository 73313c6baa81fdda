"""Sample tables: CSV, Excel, Parquet and Feather, read in blocks."""

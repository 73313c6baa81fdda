"""The report of `upright acom evaluate`."""

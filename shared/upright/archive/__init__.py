"""The archive: one immutable, checksummed zip for each recording."""

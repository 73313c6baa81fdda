"""Recordings as tables for other programs. Whatever is written here, Upright reads back."""

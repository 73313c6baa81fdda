"""Putting results into a folder that people have open. `analyze` and the worker share it."""

"""The kinds of work that the daemon does, one module each."""

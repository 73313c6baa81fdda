"""A clinic's first week, played in a virtual machine. See docs/rehearsal.md."""

"""The statistics. Each analysis is a generator of findings and notes, and does no I/O."""

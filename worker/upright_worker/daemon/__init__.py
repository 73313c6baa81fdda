"""The worker's daemon.

Each poll compares the store's listing with what the drive holds, and the difference is the work. Jobs write
only drafts, which the daemon commits by renaming, so a crash at any point leaves nothing to repair.
"""

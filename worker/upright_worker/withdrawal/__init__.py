"""Removing a participant's data from the store and the drive."""

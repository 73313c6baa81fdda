"""The acts, in the order in which they are played. Each leaves the clinic ready for the next."""

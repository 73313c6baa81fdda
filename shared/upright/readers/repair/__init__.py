"""Repairing a stream's stamps and units. Each repair gives a flag."""

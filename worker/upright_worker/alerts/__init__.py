"""Telling people what needs them: what to say, how to send it, and what was sent already."""

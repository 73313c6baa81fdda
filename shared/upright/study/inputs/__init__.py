"""Reading and joining daily results, groups, surveys, Oura exports and feature tables."""

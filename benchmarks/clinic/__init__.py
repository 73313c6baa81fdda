"""A seeded simulation of a whole clinic. docs/simulation.md says what it does and how to run it."""

"""Replacements for those of tsfresh's calculators that are slow, superlinear or repeat each other's work.

Each has the name of the calculator that it replaces, takes a `Series` and that calculator's parameter sets,
and gives a value for each set. The definitions are tsfresh 0.21's (Christ et al. 2018, Neurocomputing 307).

Sensor values tie often, so an answer can hang on the last bit of a threshold or of a sum that cancels.
Wherever it can, the arithmetic is done in the order that numpy, scipy or pandas would use.
"""

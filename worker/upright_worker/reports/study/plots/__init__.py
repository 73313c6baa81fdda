"""A study's figures. Call these inside `figure_style()`."""

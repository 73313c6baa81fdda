"""The validated measures, as functions of arrays. docs/measures.md gives the methods."""

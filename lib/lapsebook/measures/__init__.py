"""Measures of a book."""

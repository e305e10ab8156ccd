"""Fitters for the sections of `fisher`, `ececow` and `ececow-fast`."""

"""Readers of other formats. Each adds to a `Draft`, and `assemble` makes a scenario of it."""

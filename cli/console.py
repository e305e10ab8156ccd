"""Printing to the terminal. Users' text stays text: no markup, no control characters."""

import sys


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def print_note(message: str) -> None:
    print(printable(message), file=sys.stderr)


def print_error(message: str) -> None:
    print_note(f"error: {message}")

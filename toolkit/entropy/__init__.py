"""The binary range coder and its adaptive probability states."""

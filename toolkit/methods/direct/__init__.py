"""The direct transform coder that Mallat and Falzon analyse."""

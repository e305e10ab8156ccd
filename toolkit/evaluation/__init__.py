"""Measuring wvtool against other codecs and against theory."""

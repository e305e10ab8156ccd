"""Colour and wavelet transforms."""

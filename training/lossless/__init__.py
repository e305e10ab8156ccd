"""Fitting the pixel-domain coder's networks."""

from wvtool.training.lossless.fitter import fit

__all__ = ["fit"]

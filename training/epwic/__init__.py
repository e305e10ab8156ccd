"""Fitting the statistics of Buccigrossi and Simoncelli's EPWIC."""

from wvtool.training.epwic.sections import fit

__all__ = ["fit"]

"""The lossy `learned` method: trellis-coded wavelet coefficients under a context network, and restoration.

Inside it everything is in units of the quantizer's step, so one model serves every rate and depth.
"""

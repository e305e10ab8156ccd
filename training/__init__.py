"""Fitting a bundle to a folder of images."""

"""Fitting a bundle to a folder of images."""

from wvtool.training.pipeline import save_bundle, train

__all__ = ["save_bundle", "train"]

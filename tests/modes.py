"""Every way to code an image, from the registry, so that a new method is tested without an edit."""

from typing import NamedTuple

import pytest

import wvtool
from wvtool.methods.registry import METHODS, MethodEntry


class Mode(NamedTuple):
    entry: MethodEntry
    lossless: bool

    def __str__(self):
        return f"{self.entry.name}-{'lossless' if self.lossless else 'lossy'}"

    def encode(self, image, **options):
        target = {} if self.lossless or {"bpp", "nbytes", "psnr"} & set(options) else {"quality": 70}
        # Naming the wavelet keeps a lossy mode from handing an easy image to the lossless one.
        wavelet = {} if self.lossless else {"wavelet": "9/7"}
        return wvtool.encode(image, method=self.entry.name, **wavelet | target | options)


LOSSLESS_MODES = [Mode(entry, True) for entry in METHODS if entry.lossless]
LOSSY_MODES = [Mode(entry, False) for entry in METHODS if entry.lossy]
MODES = LOSSLESS_MODES + LOSSY_MODES

every_mode = pytest.mark.parametrize("mode", MODES, ids=str)
every_lossless_mode = pytest.mark.parametrize("mode", LOSSLESS_MODES, ids=str)
every_lossy_mode = pytest.mark.parametrize("mode", LOSSY_MODES, ids=str)

"""What an encoder is asked to reach."""

import math
from numbers import Real
from typing import NamedTuple

from wvtool.errors import OptionError

_STEP_OCTAVES_AT_QUALITY_0 = 6.1
_OCTAVES_PER_QUALITY = 0.047


class Target(NamedTuple):
    """At most one of these is set; none means lossless."""

    quality: float | None = None
    nbytes: int | None = None
    psnr: float | None = None

    @property
    def lossless(self) -> bool:
        return all(value is None for value in self)


def resolve_target(pixels: int, lossless: bool = False, **given: float | None) -> Target:
    """Check the targets `quality`, `bpp`, `nbytes` and `psnr`, and turn `bpp` into bytes."""
    chosen = {name: value for name, value in given.items() if value is not None}
    names = ["lossless"] * bool(lossless) + ["bytes" if name == "nbytes" else name for name in chosen]
    if len(names) > 1:
        raise OptionError(f"{' and '.join(names)} are different targets; give one")
    if not chosen:
        return Target()
    ((name, value),) = chosen.items()
    if not isinstance(value, Real) or not math.isfinite(value):
        raise OptionError(f"{names[0]} is {value!r}; give a finite number")
    if name == "quality":
        if not 0 <= value <= 100:
            raise OptionError(f"quality {value:g} is out of range; choose from 0 to 100")
        return Target(quality=float(value))
    if value <= 0:
        raise OptionError(f"{names[0]} is {value:g}; give a number above 0")
    if name == "psnr":
        return Target(psnr=min(float(value), 1000.0))
    return Target(nbytes=int(min(value, 2.0**40) * pixels / 8) if name == "bpp" else int(value))


def step_for_quality(quality: float) -> float:
    """The nominal quantizer step for 8-bit samples."""
    return 2 ** (_STEP_OCTAVES_AT_QUALITY_0 - _OCTAVES_PER_QUALITY * quality)

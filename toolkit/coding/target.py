"""What an encoder is asked to reach."""

import math
from numbers import Real
from typing import NamedTuple

from wvtool.errors import OptionError

_STEP_OCTAVES_AT_QUALITY_0 = 6.9
_OCTAVES_PER_QUALITY = 0.056
_DEEPENING_QUALITIES = 10
_GREATEST_ERROR = 65535
_SPOKEN_NAMES = {"nbytes": "bytes", "max_error": "max-error"}


class Target(NamedTuple):
    """At most one of these is set; none means lossless."""

    quality: float | None = None
    nbytes: int | None = None
    psnr: float | None = None
    max_error: int | None = None

    @property
    def lossless(self) -> bool:
        return all(value is None for value in self)

    @property
    def keeps_samples(self) -> bool:
        """Whether every sample is promised: exactly, or within `max_error`."""
        return self.lossless or self.max_error is not None

    @property
    def bounded_step(self) -> float:
        """The step of a method's lossless mode that keeps that promise."""
        return 2.0 * self.max_error + 1 if self.max_error else 0.0


def resolve_target(pixels: int, lossless: bool = False, **given: float | None) -> Target:
    """Check the targets `quality`, `bpp`, `nbytes`, `psnr` and `max_error`, and turn `bpp` into bytes."""
    chosen = {name: value for name, value in given.items() if value is not None}
    names = ["lossless"] * bool(lossless) + [_SPOKEN_NAMES.get(name, name) for name in chosen]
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
    if name == "max_error":
        if not 0 <= value <= _GREATEST_ERROR or value != int(value):
            raise OptionError(f"max-error is {value:g}; give a whole number from 0 to {_GREATEST_ERROR}")
        return Target(max_error=int(value) or None)
    if value <= 0:
        raise OptionError(f"{names[0]} is {value:g}; give a number above 0")
    if name == "psnr":
        return Target(psnr=min(float(value), 1000.0))
    return Target(nbytes=int(min(value, 2.0**40) * pixels / 8) if name == "bpp" else int(value))


def step_for_quality(quality: float, unit: float = 1.0) -> float:
    """The nominal quantizer step, for samples in which one 8-bit grey level is worth `unit`.

    Over the last points of the scale the step comes down to single levels, however deep the samples are.
    """
    share_of_unit = min((100 - quality) / _DEEPENING_QUALITIES, 1.0) if unit > 1 else 1.0
    return 2 ** (_STEP_OCTAVES_AT_QUALITY_0 - _OCTAVES_PER_QUALITY * quality) * unit**share_of_unit


def quality_for_step(step: float) -> float:
    """The inverse of `step_for_quality`, for 8-bit samples."""
    return (_STEP_OCTAVES_AT_QUALITY_0 - math.log2(step)) / _OCTAVES_PER_QUALITY

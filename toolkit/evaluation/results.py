"""What an evaluation measured."""

from dataclasses import dataclass, field
from typing import Literal

from wvtool.evaluation.bounds import Bounds
from wvtool.evaluation.contenders import BundleFacts, Contender
from wvtool.evaluation.subjects import Subject

Mode = Literal["lossy", "lossless"]


@dataclass(frozen=True)
class Point:
    """One real file and its decoding. Times are CPU time, taken beside other work.

    `setting` is `None` for a lossless file, and for one that was coded to a size.
    """

    setting: float | None
    nbytes: int
    bpp: float
    psnr: float
    ssim: float | None
    ms_ssim: float | None
    max_error: int
    encode_seconds: float
    decode_seconds: float


@dataclass(frozen=True)
class Result:
    """One codec on one image in one mode: its points from the smallest file up, or why there are none."""

    points: tuple[Point, ...] = ()
    library: str = ""
    settings: str = ""
    setting_name: str = ""
    refusal: str | None = None


@dataclass(frozen=True)
class Timing:
    """CPU seconds for one image, with no other measurement running."""

    encode_seconds: float
    decode_seconds: float


@dataclass(frozen=True)
class Crop:
    """A detail of one codec's decoding, as a PNG data URL; size and PSNR are the whole image's."""

    label: str
    url: str = ""
    nbytes: int = 0
    psnr: float = 0.0
    refusal: str | None = None


@dataclass(frozen=True)
class CropSheet:
    subject: Subject
    role: str
    target_bytes: int
    display_range: tuple[int, int]
    original_url: str
    crops: list[Crop]


@dataclass(frozen=True)
class BoundsSheet:
    """Entropy against histogram bounds, or why there is none, by image name.

    A `brief` sheet is of one image, and has no pictures of single bands.
    """

    bundle: BundleFacts
    shows_pixels: bool
    brief: bool = False
    by_image: dict[str, Bounds] = field(default_factory=dict)
    refusals: dict[str, str] = field(default_factory=dict)


@dataclass(eq=False)
class Evaluation:
    """Results are found by `(image name, codec label, mode)`, and so are timings."""

    subjects: list[Subject]
    contenders: list[Contender]
    modes: tuple[Mode, ...]
    files_found: int
    skipped: list[str]
    results: dict[tuple[str, str, Mode], Result] = field(default_factory=dict)
    timings: dict[tuple[str, str, Mode], Timing] = field(default_factory=dict)
    crop_sheets: list[CropSheet] = field(default_factory=list)
    bounds: BoundsSheet | None = None

    def entrants(self, mode: Mode) -> list[Contender]:
        if mode not in self.modes:
            return []
        return [each for each in self.contenders if each.has(mode)]

    def result(self, subject: Subject, contender: Contender, mode: Mode) -> Result:
        return self.results[subject.name, contender.label, mode]

    def points(self, subject: Subject, contender: Contender, mode: Mode) -> tuple[Point, ...]:
        return self.result(subject, contender, mode).points

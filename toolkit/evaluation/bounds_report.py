"""Entropy against bounds within `wvtool eval`: measuring an image, and the page's section."""

from dataclasses import dataclass

from wvtool.errors import WvtoolError
from wvtool.evaluation.bounds import Bounds, entropy_bounds
from wvtool.evaluation.bounds_bands import Decomposition
from wvtool.evaluation.bounds_plots import band_pictures, entropy_scatter, progressive_series
from wvtool.evaluation.bounds_tables import CAUTION, bounds_tables
from wvtool.evaluation.contenders import BundleFacts
from wvtool.evaluation.page import Html, figure, note, section, table, tag
from wvtool.evaluation.results import BoundsSheet
from wvtool.evaluation.subjects import Subject, load_subject


@dataclass(frozen=True)
class Outcome:
    bounds: Bounds | None = None
    refusal: str | None = None


def measure_bounds(subject: Subject, bundle: BundleFacts, methods: list[str], quality: float) -> Outcome:
    samples = load_subject(subject, lossless=False).samples
    try:
        return Outcome(
            entropy_bounds(samples, model=bundle.load(), quality=quality, methods=methods, peak=subject.peak)
        )
    except WvtoolError as error:
        return Outcome(refusal=str(error))


def refusal_lines(sheet: BoundsSheet) -> list[str]:
    return [f"No bounds for {name}: {reason}." for name, reason in sheet.refusals.items()]


def bounds_section(sheet: BoundsSheet, subjects: list[Subject]) -> Html:
    """The pictures of single bands, and the progressive series, are of the first image."""
    parts = [note(CAUTION), *map(note, refusal_lines(sheet))]
    if measured := list(sheet.by_image.values()):
        for title, rows in bounds_tables(measured):
            parts.append(tag("details", tag("summary", title), table(*rows)))
        first = next(subject for subject in subjects if subject.name in sheet.by_image)
        parts.append(figure(*entropy_scatter(measured)[1:]))
        if sheet.brief:
            parts.insert(0, note(f"Of {first.name} alone; --bounds measures every image, and adds pictures."))
        else:
            parts += _pictures(sheet, first)
    return section("Entropy against histogram bounds", *parts)


def _pictures(sheet: BoundsSheet, subject: Subject) -> list[Html]:
    image = Decomposition(load_subject(subject, lossless=False).samples, sheet.bundle.path)
    pictures = band_pictures(image) + (
        [progressive_series(image, subject.peak)] if sheet.shows_pixels else []
    )
    return [figure(picture.figure, f"{subject.name}: {picture.caption}") for picture in pictures]

"""The report's tables as text, for the terminal, the page and Markdown alike."""

import math
from statistics import fmean
from typing import NamedTuple

from wvtool.evaluation import summary
from wvtool.evaluation.results import Evaluation, Mode, Timing
from wvtool.evaluation.summary import Difference

MISSING = "n/a"


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1


def lossy_table(evaluation: Evaluation) -> Table:
    anchor = summary.anchor(evaluation)
    header = ["codec", "BD-rate", "95 % interval", "BD-PSNR", "by MS-SSIM", "encode", "decode", "images"]
    rows = []
    for row in summary.standings(evaluation, "lossy"):
        gain = summary.psnr_gain(evaluation, anchor, row.contender).mean
        by_eye = summary.size_change(evaluation, anchor, row.contender, "lossy", summary.by_ms_ssim)
        changes = [
            *_with_interval(row.size),
            MISSING if gain is None else f"{gain:+.2f} dB",
            _percent(by_eye.mean),
        ]
        changes = ["anchor", "", "", ""] if row.contender == anchor else changes
        rows.append([row.contender.label, *changes, *_times(row.timing), str(len(row.size.by_image))])
    return Table(header, rows)


def quality_table(evaluation: Evaluation, bpp: float) -> Table:
    """Mean metrics at one rate, for the codecs that reach it on every image where the anchor does."""
    reached = {
        row.contender.label: {
            subject.name: values
            for subject in evaluation.subjects
            if (values := summary.at_rate(evaluation.points(subject, row.contender, "lossy"), bpp))
        }
        for row in summary.standings(evaluation, "lossy")
    }
    names = reached.get(summary.anchor(evaluation).label, {}).keys()
    rows = []
    for label, by_image in reached.items():
        if names and names <= by_image.keys():
            means = map(fmean, zip(*(by_image[name] for name in names), strict=True))
            formats = ("{:.2f} dB", "{:.5f}", "{:.5f}", "{:.0f}")
            cells = (
                MISSING if math.isnan(m) else form.format(m) for m, form in zip(means, formats, strict=True)
            )
            rows.append([label, *cells, str(len(names))])
    return Table(["codec", "PSNR", "SSIM", "MS-SSIM", "largest error", "images"], rows)


def lossless_table(evaluation: Evaluation) -> Table:
    header = ["codec", "bpp", "size", "95 % interval", "total bytes", "encode", "decode", "images"]
    rows = []
    for row in summary.standings(evaluation, "lossless"):
        points = [
            evaluation.points(subject, row.contender, "lossless")[0]
            for subject in evaluation.subjects
            if subject.name in row.size.by_image
        ]
        rows.append(
            [
                row.contender.label,
                f"{fmean(point.bpp for point in points):.3f}",
                *(
                    ["anchor", ""]
                    if row.contender == summary.anchor(evaluation)
                    else _with_interval(row.size)
                ),
                f"{sum(point.nbytes for point in points):,}",
                *_times(row.timing),
                str(len(points)),
            ]
        )
    return Table(header, rows)


def summary_tables(evaluation: Evaluation) -> list[tuple[str, Table]]:
    """The tables that answer the question, each under its title."""
    anchor = summary.anchor(evaluation).label
    titled = [
        (f"Lossy: size at equal quality, against {anchor}", lossy_table(evaluation)),
        (f"Lossless: size against {anchor}", lossless_table(evaluation)),
        ("Bundle against bundle", bundle_table(evaluation)),
    ]
    return [(title, table) for title, table in titled if table.rows]


def bundle_table(evaluation: Evaluation) -> Table:
    """Each later bundle against the first, with the same method."""
    header = ["method", "bundle", "against"]
    for mode in evaluation.modes:
        header += ["BD-rate" if mode == "lossy" else "lossless size", "95 % interval"]
    own = [contender for contender in evaluation.contenders if contender.bundle]
    rows = []
    for contender in own:
        base = next(each for each in own if each.variant == contender.variant)
        if base is contender or not (base.bundle and contender.bundle):
            continue
        row = [contender.variant, contender.bundle.name, base.bundle.name]
        for mode in evaluation.modes:
            entered = contender in evaluation.entrants(mode)
            change = summary.size_change(evaluation, base, contender, mode) if entered else Difference({})
            row += _with_interval(change)
        rows.append(row)
    return Table(header, rows, text_columns=3)


def per_image_tables(evaluation: Evaluation) -> list[tuple[str, Table]]:
    anchor = summary.anchor(evaluation).label
    titles = {"lossy": f"Lossy: BD-rate against {anchor}", "lossless": "Lossless: bits per pixel"}
    return [(titles[mode], _per_image_table(evaluation, mode)) for mode in evaluation.modes]


def _per_image_table(evaluation: Evaluation, mode: Mode) -> Table:
    """Worst first: by how wvtool's best row does against the best peer on that image."""
    ranked = summary.standings(evaluation, mode)
    lead, contests = summary.contests(evaluation, mode)
    contest_of = {contest.subject.name: contest for contest in contests}
    subjects = [contest.subject for contest in contests]
    subjects += [subject for subject in evaluation.subjects if subject.name not in contest_of]
    header = ["image", f"{lead.label if lead else 'wvtool'} against the best peer", "best peer"]
    shown = [row for row in ranked if mode == "lossless" or row.contender != summary.anchor(evaluation)]
    rows = []
    for subject in subjects:
        contest = contest_of.get(subject.name)
        trained = any(each.bundle and each.bundle.trained_on(subject) for each in evaluation.contenders)
        cells = [subject.name + (" (trained on)" if trained else "")]
        cells += [_percent(contest.size_change), contest.peer.label] if contest else [MISSING, MISSING]
        for row in shown:
            if mode == "lossy":
                cells.append(_percent(row.size.by_image.get(subject.name)))
            else:
                points = evaluation.points(subject, row.contender, mode)
                cells.append(f"{points[0].bpp:.3f}" if points else MISSING)
        rows.append(cells)
    return Table(header + [row.contender.label for row in shown], rows)


def settings_table(evaluation: Evaluation) -> Table:
    """The versions and settings that were in fact used."""
    used = {
        (contender.label, mode, result.library, result.settings): None
        for mode in evaluation.modes
        for contender in evaluation.entrants(mode)
        for subject in evaluation.subjects
        if (result := evaluation.result(subject, contender, mode)).points
    }
    return Table(["codec", "mode", "version", "settings"], [list(row) for row in used], text_columns=4)


def peak_words(evaluation: Evaluation) -> str:
    peaks = sorted({subject.peak for subject in evaluation.subjects})
    return " or ".join(f"{peak} ({peak.bit_length()} bits)" for peak in peaks)


def _percent(value: float | None) -> str:
    return MISSING if value is None else f"{value:+z.1f} %"


def _with_interval(change: Difference) -> list[str]:
    interval = change.interval
    return [_percent(change.mean), f"{interval[0]:+.1f} to {interval[1]:+.1f}" if interval else MISSING]


def _times(timing: Timing | None) -> list[str]:
    if timing is None:
        return [MISSING, MISSING]
    milliseconds = (1000 * timing.encode_seconds, 1000 * timing.decode_seconds)
    return [f"{value:.{0 if value >= 10 else 1}f} ms" for value in milliseconds]

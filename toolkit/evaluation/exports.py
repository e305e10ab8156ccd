"""An evaluation as CSV, JSON and Markdown."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields
from statistics import fmean
from typing import Any

from wvtool.evaluation import summary, tables, verdict
from wvtool.evaluation.contenders import Contender
from wvtool.evaluation.machine import machine_words
from wvtool.evaluation.page import visible
from wvtool.evaluation.results import Evaluation, Mode, Point
from wvtool.evaluation.summary import Difference

JSON_FORMAT = 1


def points_csv(evaluation: Evaluation) -> bytes:
    """A row for each file that was coded, and for each refusal."""
    measured = [field.name for field in fields(Point)]
    rows: list[list[Any]] = []
    for subject in evaluation.subjects:
        for mode in evaluation.modes:
            for contender in evaluation.entrants(mode):
                result = evaluation.result(subject, contender, mode)
                start = [subject.name, contender.label, mode, subject.peak, result.setting_name]
                rows += [[*start, *asdict(point).values(), None] for point in result.points]
                if result.refusal:
                    rows.append([*start, *[None] * len(measured), result.refusal])
    return _csv(["image", "codec", "mode", "peak", "setting_name", *measured, "refusal"], rows)


def images_csv(evaluation: Evaluation) -> bytes:
    """A row for each image and codec, against the anchor."""
    names = ["bd_rate_percent", "bd_psnr_db", "bd_rate_ms_ssim_percent", "lossless_size_percent"]
    differences = {each.label: _differences(evaluation, each) for each in evaluation.contenders}
    rows = [
        [subject.name, label, *(found.get(name, Difference({})).by_image.get(subject.name) for name in names)]
        for subject in evaluation.subjects
        for label, found in differences.items()
        if found
    ]
    return _csv(["image", "codec", *names], rows)


def results_json(evaluation: Evaluation) -> bytes:
    document: dict[str, Any] = {
        "format": JSON_FORMAT,
        "machine": machine_words(),
        "anchor": summary.anchor(evaluation).label,
        "answers": verdict.answers(evaluation),
        "warnings": verdict.warnings(evaluation),
        "skipped": evaluation.skipped,
        "images": [
            {name: getattr(subject, name) for name in ("name", "shape", "dtype", "pixels", "peak")}
            for subject in evaluation.subjects
        ],
        "codecs": {each.label: _codec(evaluation, each) for each in evaluation.contenders},
    }
    if sheet := evaluation.bounds:
        by_image = {name: asdict(bounds) for name, bounds in sheet.by_image.items()}
        document["bounds"] = {"bundle": sheet.bundle.name, "by_image": by_image, "refusals": sheet.refusals}
    return json.dumps(_finite(document), indent=1, allow_nan=False).encode()


def summary_markdown(evaluation: Evaluation) -> bytes:
    paragraphs = [*map(_markdown_text, verdict.answers(evaluation) + verdict.warnings(evaluation))]
    for title, table in tables.summary_tables(evaluation):
        rule = ["---" if index < table.text_columns else "---:" for index in range(len(table.header))]
        lines = [table.header, rule, *table.rows]
        paragraphs += [f"**{title}**", "\n".join(f"| {' | '.join(map(_markdown_text, c))} |" for c in lines)]
    paragraphs += map(_markdown_text, verdict.refusals(evaluation))
    paragraphs.append(f"PSNR peak: {tables.peak_words(evaluation)}. CPU time an image on {machine_words()}.")
    return ("\n\n".join(paragraphs) + "\n").encode()


def _differences(evaluation: Evaluation, contender: Contender) -> dict[str, Difference]:
    anchor = summary.anchor(evaluation)
    found = {}
    if contender in evaluation.entrants("lossy"):
        found["bd_rate_percent"] = summary.size_change(evaluation, anchor, contender, "lossy")
        found["bd_psnr_db"] = summary.psnr_gain(evaluation, anchor, contender)
        found["bd_rate_ms_ssim_percent"] = summary.size_change(
            evaluation, anchor, contender, "lossy", summary.by_ms_ssim
        )
    if contender in evaluation.entrants("lossless"):
        found["lossless_size_percent"] = summary.size_change(evaluation, anchor, contender, "lossless")
    return found


def _codec(evaluation: Evaluation, contender: Contender) -> dict[str, Any]:
    codec: dict[str, Any] = {"peer": contender.peer}
    if contender.bundle:
        codec |= {
            "method": contender.method,
            "fast": contender.fast,
            "bundle": contender.bundle.name,
            "bundle_identity": contender.bundle.identity,
            "trained_on": [each.name for each in evaluation.subjects if contender.bundle.trained_on(each)],
        }
    for name, difference in _differences(evaluation, contender).items():
        codec[name] = {"mean": difference.mean, "interval": difference.interval, **asdict(difference)}
    for mode in evaluation.modes:
        if contender in evaluation.entrants(mode):
            timing = summary.mean_timing(evaluation, contender, mode)
            codec[mode] = {
                "timing": timing and asdict(timing),
                "mean_at_fixed_setting": _mean_at_fixed_setting(evaluation, contender, mode),
                "by_image": {
                    subject.name: asdict(evaluation.result(subject, contender, mode))
                    for subject in evaluation.subjects
                },
            }
    return codec


def _mean_at_fixed_setting(evaluation: Evaluation, contender: Contender, mode: Mode) -> list[dict[str, Any]]:
    """The mean curve as papers make it, at the settings that were measured on every image."""
    groups: dict[tuple[str, float | None], list[Point]] = {}
    for subject in evaluation.subjects:
        result = evaluation.result(subject, contender, mode)
        for point in result.points:
            groups.setdefault((result.setting_name, point.setting), []).append(point)
    return [
        {"setting": setting, "bpp": fmean(p.bpp for p in points), "psnr": fmean(p.psnr for p in points)}
        for (_, setting), points in groups.items()
        if len(points) == len(evaluation.subjects) and (setting is not None or mode == "lossless")
    ]


def _finite(value: Any) -> Any:
    """JSON has no infinity: the PSNR of an exact copy becomes `null`."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([header, *([_csv_cell(cell) for cell in row] for row in rows)])
    return text.getvalue().encode()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, float):
        return round(value, 8)
    if isinstance(value, str):
        # A spreadsheet would run a cell that starts like a formula; the apostrophe marks it as text.
        return ("'" if value.lstrip().startswith(("=", "+", "-", "@")) else "") + visible(value)
    return value


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", visible(text))

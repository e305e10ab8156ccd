"""`wvtool encode`."""

import math
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from wvtool.cli.console import counted, print_note, print_result
from wvtool.cli.options import BandWeights, Force, Jobs, MaxSamples
from wvtool.limits import MAX_SAMPLES
from wvtool.methods.registry import method_names


def encode(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT", help="Images, or folders of them.")],
    output: Annotated[
        str | None,
        typer.Option(
            "-o", "--output", metavar="OUT", show_default="beside the input", help="A file or a folder."
        ),
    ] = None,
    model: Annotated[
        str, typer.Option(metavar="M", help="A bundle's name or path; auto tries each on a sample.")
    ] = "auto",
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", show_default="the best", help=f"{', '.join(method_names())}."),
    ] = None,
    lossless: Annotated[bool, typer.Option("--lossless", help="Keep every sample. The default.")] = False,
    quality: Annotated[float | None, typer.Option(metavar="0..100", help="Target: a quality.")] = None,
    bpp: Annotated[float | None, typer.Option(metavar="R", help="Target: at most R bits per pixel.")] = None,
    nbytes: Annotated[
        int | None, typer.Option("--bytes", metavar="N", help="Target: at most N bytes.")
    ] = None,
    psnr: Annotated[float | None, typer.Option(metavar="DB", help="Target: at least this PSNR.")] = None,
    max_error: Annotated[
        int | None, typer.Option(metavar="E", help="Target: no sample moves by more than E.")
    ] = None,
    embed_model: Annotated[
        bool, typer.Option("--embed-model", help="Put the bundle's sections that are used into each stream.")
    ] = False,
    fast: Annotated[bool, typer.Option("--fast", help="Trade some size for speed.")] = False,
    wavelet: Annotated[
        str | None, typer.Option(metavar="NAME", help="9/7 or 17/11, or the reversible 5/3 or 13/7.")
    ] = None,
    levels: Annotated[int | None, typer.Option(metavar="N", help="Levels of the wavelet transform.")] = None,
    residual: Annotated[
        bool | None, typer.Option(help="Estimate insignificant coefficients from their neighbours' signs.")
    ] = None,
    band_weights: BandWeights = None,
    strip: Annotated[
        bool, typer.Option("--strip", help="Drop profiles, EXIF, XMP, resolution, TIFF and DICOM tags.")
    ] = False,
    verify: Annotated[bool, typer.Option("--verify", help="Decode and compare before writing.")] = False,
    force: Force = False,
    jobs: Jobs = None,
    max_samples: MaxSamples = MAX_SAMPLES,
) -> None:
    """Encode images as .wvt streams, losslessly unless a target is given.

    Reads PNG, TIFF, PNM, BMP, JPEG, WebP, DICOM and .npy. Metadata travels in the stream. DICOM tags can
    identify a patient: --strip drops them, but not text that is drawn in the pixels.

    \b
    Examples:
      wvtool encode photo.png --bpp 0.5
      wvtool encode scans/ -o archive/ --verify
    """
    import wvtool
    from wvtool.cli.batch import Outputs, Source, find_sources, run_batch
    from wvtool.cli.naming import stream_names
    from wvtool.coding.model_choice import choose_bundle
    from wvtool.coding.target import resolve_target
    from wvtool.coding.verification import verify_encoding
    from wvtool.images.orientation import strip_metadata
    from wvtool.images.reader import read_image
    from wvtool.methods.base import Options
    from wvtool.methods.direct.weights import parse_band_weights
    from wvtool.methods.registry import method_for
    from wvtool.models.lookup import AUTO_MODEL
    from wvtool.output import atomic_output

    # A mistake in the options is one line, not one for each file.
    target = resolve_target(
        1, lossless, quality=quality, bpp=bpp, nbytes=nbytes, psnr=psnr, max_error=max_error
    )
    entry = method_for(method, target)
    weights = None if band_weights is None else parse_band_weights(band_weights)
    options = Options(target.keeps_samples, fast, wavelet, levels, residual)
    given = None if model == AUTO_MODEL else wvtool.load_bundle(model)
    announced: dict[Path | None, Source] = {}
    skipped: Counter[str] = Counter()
    sources = find_sources(inputs, lambda path: _is_image(path, skipped), "images")
    outputs = Outputs(inputs, sources, output, force)
    names = stream_names(sources, outputs)

    def encode_file(source: Source, threads: int) -> tuple[int, int]:
        path = outputs.claim(source, names[source])
        image = read_image(source.path, max_samples)
        if strip:
            image = strip_metadata(image)
        bundle = given or choose_bundle(image, entry, options, target)
        data = wvtool.encode(
            image,
            model=bundle,
            method=method,
            quality=quality,
            bpp=bpp,
            nbytes=nbytes,
            psnr=psnr,
            max_error=max_error,
            fast=fast,
            embed_model=embed_model,
            wavelet=wavelet,
            levels=levels,
            residual=residual,
            band_weights=weights,
            jobs=threads,
            max_samples=max_samples,
        )
        stream, original_bytes = wvtool.info(data, max_samples=max_samples), source.path.stat().st_size
        facts = [
            counted(len(data), "byte"),
            f"{stream.bpp:.3f} bpp",
            f"{len(data) / original_bytes:.1%} of the file",
        ]
        lossy = f"error at most {stream.max_error}" if stream.max_error else "lossy"
        facts.append("lossless" if stream.lossless else lossy)
        if bundle.path and stream.sections and not given:
            facts.append(f"model {bundle.path.stem}")
        if verify:
            reached = verify_encoding(image, data, target.lossless, bundle, threads, target.max_error)
            facts.append("verified" if math.isinf(reached) else f"verified at {reached:.2f} dB")
        if "dicom" in stream.metadata:
            facts.append("with DICOM tags")
        with atomic_output(path, force) as file:
            file.write(data)
        print_result(f"{source.path} -> {path}: {', '.join(facts)}")
        if stream.model_name and announced.setdefault(bundle.path, source) is source:
            print_note(
                f"keep {bundle.path}: it is not shipped, and these streams do not decode without it "
                "(--embed-model puts it in them)"
            )
        return original_bytes, len(data)

    def summary(sizes: list[tuple[int, int]]) -> str:
        before, after = (sum(size[side] for size in sizes) for side in (0, 1))
        text = f"encoded {counted(len(sizes), 'file')}: {before:,} -> {counted(after, 'byte')}"
        return text + (f"; skipped {counted(skipped['files'], 'file')}" if skipped else "")

    run_batch(sources, encode_file, jobs, summary)


def _is_image(path: Path, skipped: Counter[str]) -> bool:
    """Whether a file found in a folder should be tried. One that is named like an image always is."""
    from wvtool.cli.naming import IMAGE_SUFFIXES, STREAM_SUFFIX
    from wvtool.images.reader import detect_format

    if path.suffix.lower() == STREAM_SUFFIX:
        return False
    try:
        if path.suffix.lower() in IMAGE_SUFFIXES or not path.is_file():
            return True
        with path.open("rb") as file:
            if detect_format(file):
                return True
    except OSError:
        return True
    print_note(f"skipped {path}: not an image format that wvtool reads")
    skipped["files"] += 1
    return False

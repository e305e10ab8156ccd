"""`wvtool decode` and `wvtool verify`."""

from pathlib import Path
from typing import Annotated

import typer

from wvtool.cli.console import counted, print_result
from wvtool.cli.options import DecodingModel, Force, Jobs, MaxSamples
from wvtool.errors import OptionError
from wvtool.limits import MAX_SAMPLES

Streams = Annotated[list[Path], typer.Argument(metavar="INPUT", help="Streams, or folders of .wvt files.")]


def decode(
    inputs: Streams,
    output: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="OUT",
            show_default="beside the input",
            help="A folder, or a file whose ending chooses the format.",
        ),
    ] = None,
    ending: Annotated[
        str | None,
        typer.Option("--format", metavar="NAME", help="png, tif, pnm, pbm, pgm, ppm, pam, bmp, dcm or npy."),
    ] = None,
    model: DecodingModel = None,
    nbytes: Annotated[
        int | None,
        typer.Option("--bytes", min=1, metavar="N", help="Use only N bytes of an embedded stream."),
    ] = None,
    reduce: Annotated[
        int, typer.Option(min=0, metavar="K", help="Halve the width and the height K times.")
    ] = 0,
    region: Annotated[
        str | None,
        typer.Option(metavar="X,Y,W,H", help="Decode only this rectangle, in full-size pixels as stored."),
    ] = None,
    force: Force = False,
    jobs: Jobs = None,
    max_samples: MaxSamples = MAX_SAMPLES,
) -> None:
    """Decode streams to images, with their metadata.

    The format is the source's if that is lossless, else PNG. A DICOM file from a lossy stream is marked as
    lossy and gets a new instance UID.

    \b
    Examples:
      wvtool decode photo.wvt -o back.png
      wvtool decode archive/ -o previews/ --reduce 2 --format png
    """
    import wvtool
    from wvtool.cli.batch import Outputs, Source, find_sources, read_stream, run_batch
    from wvtool.cli.naming import image_name, is_stream_name
    from wvtool.images.writer import default_format, format_of, write_image

    rectangle = None if region is None else _parse_region(region)
    bundle = None if model is None else wvtool.load_bundle(model)
    sources = find_sources(inputs, is_stream_name, ".wvt files")
    outputs = Outputs(inputs, sources, output, force)
    chosen = None if ending is None else format_of(Path(f"--format .{ending.lstrip('.')}"))
    if outputs.file is not None and chosen not in (None, format_of(outputs.file)):
        raise OptionError(f"{outputs.file}: its ending contradicts --format {ending}; give one of them")

    def decode_file(source: Source, threads: int) -> None:
        data = read_stream(source.path)
        if nbytes is not None and nbytes < len(data):
            data = wvtool.truncate(data, nbytes=nbytes, max_samples=max_samples)
        image = wvtool.decode_image(
            data, model=bundle, reduce=reduce, region=rectangle, jobs=threads, max_samples=max_samples
        )
        path = outputs.claim(source, image_name(source.path, chosen or default_format(image)))
        write_image(image, path, force=force)
        print_result(
            f"{source.path} -> {path}: {'×'.join(map(str, image.samples.shape))} {image.samples.dtype}"
        )

    run_batch(sources, decode_file, jobs, lambda done: f"decoded {counted(len(done), 'file')}")


def _parse_region(text: str) -> tuple[int, int, int, int]:
    try:
        x, y, width, height = map(int, text.split(","))
    except ValueError:
        raise OptionError(f"--region is {text!r}; give four whole numbers, as X,Y,W,H") from None
    return x, y, width, height


def verify(
    inputs: Streams, model: DecodingModel = None, jobs: Jobs = None, max_samples: MaxSamples = MAX_SAMPLES
) -> None:
    """Check that streams are whole, undamaged and decodable. Writes nothing.

    Each is decoded, so a missing bundle is noticed too, and a lossless one is checked against the checksum
    of its samples. The exit status is 1 if any fails.
    """
    import wvtool
    from wvtool.cli.batch import Source, find_sources, read_stream, run_batch
    from wvtool.cli.naming import is_stream_name
    from wvtool.stream.fields import cut_short

    bundle = None if model is None else wvtool.load_bundle(model)

    def verify_file(source: Source, threads: int) -> None:
        data = read_stream(source.path)
        stream = wvtool.info(data, max_samples=max_samples)
        if stream.nbytes < stream.full_nbytes:
            raise cut_short(stream.nbytes, stream.full_nbytes)
        wvtool.decode(data, model=bundle, jobs=threads, max_samples=max_samples)
        print_result(f"{source.path}: ok, {'lossless' if stream.lossless else 'lossy'}")

    sources = find_sources(inputs, is_stream_name, ".wvt files")
    run_batch(sources, verify_file, jobs, lambda done: f"verified {counted(len(done), 'file')}")

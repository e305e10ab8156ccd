"""`wvtool decode` and `wvtool verify`."""

import io
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from wvtool.cli.console import counted
from wvtool.cli.options import DecodingModel, Force, Jobs, JsonLines, MaxSamples, Quiet, Scheduler
from wvtool.errors import OptionError
from wvtool.limits import MAX_SAMPLES

Streams = Annotated[list[Path], typer.Argument(metavar="INPUT", help="Streams, folders of .wvt files, or -.")]


def decode(
    inputs: Streams,
    output: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="OUT",
            show_default="beside the input",
            help="A folder, -, or a file whose ending chooses the format.",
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
    scheduler: Scheduler = None,
    as_json: JsonLines = False,
    quiet: Quiet = False,
    max_samples: MaxSamples = MAX_SAMPLES,
) -> None:
    """Decode streams to images, with their metadata.

    The format is the source's if that is lossless, else PNG. A DICOM file from a lossy stream is marked as
    lossy and gets a new instance UID.

    \b
    Examples:
      wvtool decode photo.wvt -o back.png
      wvtool decode archive/ -o previews/ --reduce 2 --format png
      wvtool decode photo.wvt -o - --format ppm | pnmtojpeg > photo.jpg
    """
    import wvtool
    from wvtool.cli.batch import Crew, Outcome, run_batch
    from wvtool.cli.naming import image_name, is_stream_name
    from wvtool.cli.outputs import Outputs, Source, find_sources
    from wvtool.cli.pipes import PIPE, read_stream, write_file
    from wvtool.coding.inspection import open_stream, outline
    from wvtool.images.writer import default_format, dump_image, format_of, write_image

    rectangle = None if region is None else _parse_region(region)
    bundle = None if model is None else wvtool.load_bundle(model)
    sources = find_sources(inputs, is_stream_name, ".wvt files")
    outputs = Outputs(inputs, sources, output, force, as_json)
    chosen = None if ending is None else format_of(Path(f"--format .{ending.lstrip('.')}"))
    if outputs.file and outputs.file != PIPE and chosen not in (None, format_of(outputs.file)):
        raise OptionError(f"{outputs.file}: its ending contradicts --format {ending}; give one of them")
    decoder = partial(
        wvtool.decode_image, model=bundle, reduce=reduce, region=rectangle, max_samples=max_samples
    )

    def decode_file(source: Source, crew: Crew) -> Outcome:
        data = read_stream(source.path)
        if source.from_folder:
            name = image_name(source.path, chosen or default_format(outline(data, max_samples)))
            if earlier := outputs.earlier_output(source, name):
                return Outcome.done_before(earlier)
        if nbytes is not None and nbytes < len(data):
            data = wvtool.truncate(data, nbytes=nbytes, max_samples=max_samples)
        if crew.cluster and not open_stream(data, max_samples).complete:
            crew = Crew(threads=1)  # A worker would keep the warning to itself.
        image = crew.run(decoder, data)
        output_format = chosen or default_format(image)
        path = outputs.claim(source, image_name(source.path, output_format))
        if path == PIPE:
            dump_image(image, content := io.BytesIO(), output_format)
            write_file(path, content.getvalue(), force)
        else:
            write_image(image, path, force=force)
        shape, dtype = image.samples.shape, image.samples.dtype.name
        return Outcome(path, f"{'×'.join(map(str, shape))} {dtype}", {"shape": shape, "dtype": dtype})

    run_batch(
        sources, decode_file, lambda done: f"decoded {counted(len(done), 'file')}", jobs, scheduler, as_json
    )


def _parse_region(text: str) -> tuple[int, int, int, int]:
    try:
        x, y, width, height = map(int, text.split(","))
    except ValueError:
        raise OptionError(f"--region is {text!r}; give four whole numbers, as X,Y,W,H") from None
    return x, y, width, height


def verify(
    inputs: Streams,
    model: DecodingModel = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: JsonLines = False,
    quiet: Quiet = False,
    max_samples: MaxSamples = MAX_SAMPLES,
) -> None:
    """Check that streams are whole, undamaged and decodable. Writes nothing.

    Each is decoded, so a missing bundle is noticed too, and a lossless one is checked against the checksum
    of its samples. The exit status is 1 if any fails.

    \b
    Example:
      wvtool verify archive/ --quiet
    """
    import wvtool
    from wvtool.cli.batch import Crew, Outcome, run_batch
    from wvtool.cli.naming import is_stream_name
    from wvtool.cli.outputs import Source, find_sources
    from wvtool.cli.pipes import read_stream
    from wvtool.stream.fields import cut_short

    bundle = None if model is None else wvtool.load_bundle(model)

    def verify_file(source: Source, crew: Crew) -> Outcome:
        data = read_stream(source.path)
        stream = wvtool.info(data, max_samples=max_samples)
        if stream.nbytes < stream.full_nbytes:
            raise cut_short(stream.nbytes, stream.full_nbytes)
        crew.run(partial(_decode_and_discard, model=bundle, max_samples=max_samples), data)
        return Outcome(
            None, f"ok, {'lossless' if stream.lossless else 'lossy'}", {"lossless": stream.lossless}
        )

    sources = find_sources(inputs, is_stream_name, ".wvt files")
    run_batch(
        sources, verify_file, lambda done: f"verified {counted(len(done), 'file')}", jobs, scheduler, as_json
    )


def _decode_and_discard(data: bytes, **options: Any) -> None:
    """So that a worker sends no samples back."""
    import wvtool

    wvtool.decode(data, **options)

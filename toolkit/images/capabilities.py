"""What each format that can be written is able to hold."""

from dataclasses import dataclass, replace

from wvtool.images import metadata as names
from wvtool.images.image import Image
from wvtool.images.layout import as_frames


@dataclass(frozen=True)
class OutputFormat:
    """A format's writer, `formats.<module>.<function>`, and its reach; `None` means any."""

    label: str
    module: str
    suffixes: tuple[str, ...]
    carries: frozenset[str]
    dtypes: tuple[str, ...] | None = None
    channels: tuple[int, ...] | None = None
    colour_spaces: tuple[bytes, ...] | None = ()
    stacks: bool = False
    longest_side: int = 2**31 - 1
    function: str = "write"

    def obstacle(self, image: Image) -> str | None:
        """What in `image` this format cannot hold, if anything."""
        frame_count, height, width, channels = as_frames(image.samples).shape
        dtype, space = image.samples.dtype.name, image.metadata.get(names.COLOUR_SPACE)
        if self.dtypes is not None:
            if dtype not in self.dtypes or (dtype == "bool" and channels > 1):
                return f"{dtype} samples"
            if names.PREMULTIPLIED in image.metadata:
                return "premultiplied alpha"
        if frame_count > 1 and not self.stacks:
            return f"{frame_count} frames"
        if space is not None and self.colour_spaces is not None and space not in self.colour_spaces:
            return f"{space.decode('latin-1')} samples"
        if self.channels is not None and channels not in self.channels:
            return f"{channels} channels" if channels > 1 else "a single channel"
        if max(height, width) > self.longest_side:
            return f"a side of {max(height, width)} pixels"
        return None


_UNSIGNED = ("bool", "uint8", "uint16")
_WIDELY_CARRIED = {names.PALETTE, names.ORIENTATION, names.RESOLUTION, names.COMMENT}
_WIDELY_CARRIED |= {names.ICC, names.EXIF, names.XMP}

PNG = OutputFormat(
    "PNG",
    "png",
    (".png",),
    frozenset({*_WIDELY_CARRIED, names.COLOUR_KEY, names.PNG_CHUNKS}),
    _UNSIGNED,
    (1, 2, 3, 4),
    longest_side=10**6,  # libpng's own limit
)
TIFF = OutputFormat(
    "TIFF",
    "tiff",
    (".tif", ".tiff"),
    frozenset({*_WIDELY_CARRIED, names.COLOUR_SPACE, names.PREMULTIPLIED, names.IPTC, names.TIFF_TAGS}),
    colour_spaces=None,
    stacks=True,
)
PNM = OutputFormat("PNM", "pnm", (".pnm",), frozenset({names.COMMENT, names.MAXVAL}), _UNSIGNED, (1, 3))
PBM = replace(PNM, label="PBM", suffixes=(".pbm",), dtypes=("bool",), channels=(1,))
PGM = replace(PNM, label="PGM", suffixes=(".pgm",), dtypes=_UNSIGNED[1:], channels=(1,))
PPM = replace(PNM, label="PPM", suffixes=(".ppm",), dtypes=_UNSIGNED[1:], channels=(3,))
PAM = replace(PNM, label="PAM", suffixes=(".pam",), channels=(1, 2, 3, 4), function="write_pam")
BMP = OutputFormat(
    "BMP", "bmp", (".bmp",), frozenset({names.PALETTE, names.ICC, names.RESOLUTION}), _UNSIGNED[:2], (1, 3, 4)
)
DICOM = OutputFormat(
    "DICOM",
    "dicom",
    (".dcm", ".dicom"),
    frozenset({names.PALETTE, names.COLOUR_SPACE, names.DICOM_TAGS}),
    (*_UNSIGNED, "uint32", "int8", "int16", "int32"),
    (1, 3),
    (names.WHITE_IS_ZERO, names.YCBCR),
    stacks=True,
    longest_side=2**16 - 1,
)
NPY = OutputFormat("NumPy's format", "npy", (".npy",), frozenset(), colour_spaces=None, stacks=True)

# Among those of one module, the first that holds an image is its default.
OUTPUT_FORMATS = (PNG, TIFF, PBM, PGM, PPM, PAM, PNM, BMP, DICOM, NPY)

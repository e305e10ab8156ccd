"""The coders of Wu, of Ates and Orchard, and of Buccigrossi and Simoncelli."""

import imagecodecs
import numpy as np

import wvtool
from benchmarks.common import (
    CLASSIC,
    CLASSIC_RATES,
    cpu_seconds,
    jpeg2000_decode,
    jpeg2000_encode,
    markdown_table,
    rate,
)
from benchmarks.papers.bench import PUBLISHED, Bench, cells

# For each published coder, our methods that follow it, and the wavelet if it is not 9/7.
OURS: dict[str, list[tuple[str, str | None]]] = {
    "EZW": [("ezw", None)],
    "SPIHT": [("spiht", None)],
    "ECECOW": [("ececow", None), ("ececow-fast", None)],
    "NEW": [("fisher", None)],
    "SPHE": [("spherical", None)],
    "SPHE 17/11": [("spherical", "17/11")],
}
PAPER_METHODS = (
    *("ezw", "spiht", "direct", "spherical", "ececow-fast", "ececow", "fisher"),
    *("epwic1", "epwic2", "epwic2-np"),
)
EPWIC_IMAGES = ("lena", "goldhill", "boat")
EPWIC_BYTES = tuple(1024 << doubling for doubling in range(7))


def psnr_tables(bench: Bench, paper: str) -> str:
    """A table for each image: every published row, with ours and the difference below it."""
    rates, tables = PUBLISHED[paper]["bpp"], []
    for image, coders in PUBLISHED[paper]["psnr"].items():
        rows = []
        for coder, published in coders.items():
            rows.append([coder, *cells(published)])
            for method, wavelet in OURS.get(coder, []):
                ours = bench.curve(image, method, rates, **({"wavelet": wavelet} if wavelet else {}))
                pairs = zip(ours, ours - published, strict=True)
                label = f"**`{method}`**" + (f", {wavelet}" if wavelet else "")
                rows.append([label, *(f"**{value:.2f}** ({gap:+.2f})" for value, gap in pairs)])
        tables.append(markdown_table([image.title(), *(f"{bpp:g} bpp" for bpp in rates)], rows))
    return "\n".join(tables)


def lossless_table(bench: Bench) -> str:
    lena, rows = bench.images["lena"], []
    for coder, published in PUBLISHED["wu"]["lossless_bpp"]["lena"].items():
        ours = [
            f"`{method}` {bench.point('lena', method, lossless=True)[0]:.3f}"
            for method, _ in OURS.get(coder, [])
        ]
        if coder == "JPEG-LS":
            ours = [f"CharLS {rate(bytes(imagecodecs.jpegls_encode(lena)), lena):.3f}"]
        rows.append([coder, f"{published:.2f}", ", ".join(ours)])
    return markdown_table(["Lena, lossless", "published bpp", "measured bpp"], rows)


def summary_table(bench: Bench) -> str:
    """Every method against `spiht`, and its time against OpenJPEG's in the same run."""
    anchor = np.array([bench.curve(image, "spiht", CLASSIC_RATES) for image in CLASSIC])
    lena = bench.images["lena"]
    peer_encoding = cpu_seconds(jpeg2000_encode, lena, 1.0)
    peer_decoding = cpu_seconds(jpeg2000_decode, jpeg2000_encode(lena, 1.0))
    rows = []
    for method in PAPER_METHODS:
        gains = np.array([bench.curve(image, method, CLASSIC_RATES) for image in CLASSIC]) - anchor
        options = {"method": method, "model": bench.model, "bpp": 1.0, "residual": False}
        encoding = cpu_seconds(wvtool.encode, lena, **options) / peer_encoding
        decoding = (
            cpu_seconds(wvtool.decode, wvtool.encode(lena, **options), model=bench.model) / peer_decoding
        )
        rows.append([f"`{method}`", *_spread(gains), f"{encoding:.1f}×", f"{decoding:.1f}×"])
    peer_gains = np.array([bench.jpeg2000(image, CLASSIC_RATES) for image in CLASSIC]) - anchor
    peer_times = (f"{1000 * seconds:.0f} ms" for seconds in (peer_encoding, peer_decoding))
    rows.append(["JPEG 2000 (OpenJPEG)", *_spread(peer_gains), *peer_times])
    return markdown_table(["method", "mean dB", "least", "most", "encoding time", "decoding time"], rows)


def _spread(gains: np.ndarray) -> list[str]:
    return cells((gains.mean(), gains.min(), gains.max()), "+.2f")


def epwic_curve(bench: Bench, method: str) -> np.ndarray:
    """The mean PSNR at `EPWIC_BYTES`."""
    points = [[bench.point(image, method, nbytes=size)[1] for size in EPWIC_BYTES] for image in EPWIC_IMAGES]
    return np.mean(points, axis=0)


def epwic_table(bench: Bench) -> str:
    rows = []
    for claim in PUBLISHED["buccigrossi_simoncelli"]["claims"]:
        gains = epwic_curve(bench, claim["method"]) - epwic_curve(bench, claim["over"])
        ours = gains[np.isin(EPWIC_BYTES, claim["bytes"])].mean()
        sizes = " to ".join(str(size // 1024) for size in sorted({claim["bytes"][0], claim["bytes"][-1]}))
        subject = f"`{claim['method']}` over `{claim['over']}`"
        rows.append([subject, f"{sizes} kB", f"about {claim['db']:+.1f}", f"**{ours:+.2f}**"])
    return markdown_table(["", "size", "published dB", "our dB"], rows)

import numpy as np
import pytest

from tests.pictures import picture
from wvtool.errors import ImageError, OptionError
from wvtool.evaluation.metrics import psnr
from wvtool.evaluation.peers import PEER_LABELS, PeerCoder, peer_rows
from wvtool.images.reader import read_image

LOSSY = [name for name in PEER_LABELS if peer_rows(name, lossless=False)]
LOSSLESS = [name for name in PEER_LABELS if peer_rows(name, lossless=True)]
KINDS = {
    "grey": picture(),
    "one channel": picture(channels=1),
    "two channels": picture(channels=2),
    "rgb": picture(channels=3),
    "rgba": picture(channels=4),
    "opaque rgba": np.dstack([picture(channels=3), np.full((64, 80), 255, np.uint8)]),
    "five channels": picture(channels=5),
    "stack": np.stack([picture(channels=3, seed=seed) for seed in range(2)]),
    "int8": picture(dtype=np.int8),
    "signed 12-bit": picture(dtype=np.int16) >> 4,
    "10-bit rgb": picture(channels=3, dtype=np.uint16) >> 6,
    "int16": picture(dtype=np.int16),
    "16-bit rgb": picture(channels=3, dtype=np.uint16),
}
DEEPEST = {"webp": 8, "jpeg": 12, "avif": 12}


def coder_or_refusal(name, samples, lossless):
    span = int(samples.max()) - int(samples.min())
    if span.bit_length() <= DEEPEST.get(name, 16):
        return PeerCoder(name, samples, lossless), span
    with pytest.raises(ImageError, match=f"at most {DEEPEST[name]} bits"):
        PeerCoder(name, samples, lossless)
    return None, span


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", LOSSLESS)
def test_lossless_peers_return_every_sample_or_say_why_not(name, kind):
    samples = KINDS[kind]
    coder, _ = coder_or_refusal(name, samples, lossless=True)
    if coder:
        np.testing.assert_array_equal(coder.decode(coder.encode()), samples, strict=True)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", LOSSY)
def test_lossy_peers_gain_quality_up_their_ladder_or_say_why_not(name, kind):
    samples = KINDS[kind]
    coder, span = coder_or_refusal(name, samples, lossless=False)
    if coder:
        coarse, fine = coder.encode(coder.ladder.core[0]), coder.encode(coder.ladder.core[-1])
        assert sum(map(len, coarse)) < sum(map(len, fine))
        assert coder.decode(fine).dtype == samples.dtype
        assert psnr(samples, coder.decode(fine), span) > max(33, psnr(samples, coder.decode(coarse), span))


@pytest.mark.parametrize("name", LOSSLESS)
def test_lossless_peers_take_noise(name):
    noise = np.random.default_rng(0).integers(0, 256, (70, 90, 3), np.uint8)
    coder = PeerCoder(name, noise, lossless=True)
    np.testing.assert_array_equal(coder.decode(coder.encode()), noise)


def test_signed_samples_cost_a_peer_no_more_than_unsigned_ones():
    unsigned = picture(dtype=np.uint16) >> 4
    signed = unsigned.astype(np.int16) - 2048
    assert PeerCoder("jpegls", signed, True).encode() == PeerCoder("jpegls", unsigned, True).encode()


def test_an_unknown_peer_lists_the_known():
    with pytest.raises(OptionError, match="jpeg2000, webp"):
        peer_rows("gif", lossless=True)


def test_peers_reach_the_literatures_figures_on_lena(data_dir):
    lena = read_image(data_dir / "classic" / "lena.png").samples
    coder = PeerCoder("jpeg2000", lena, lossless=False)
    reached = [psnr(lena, coder.decode(coder.encode(bpp)), 255) for bpp in (0.25, 0.5, 1)]
    assert reached == pytest.approx([34.15, 37.31, 40.42], abs=0.05)
    for name, bpp in {"jpegls": 4.238, "jpeg2000": 4.305, "jpegxl": 4.124}.items():
        assert 8 * len(PeerCoder(name, lena, True).encode()[0]) / lena.size == pytest.approx(bpp, rel=0.01)

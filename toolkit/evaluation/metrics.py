"""How far a decoded image is from its original."""

import math

import numpy as np
from scipy import ndimage

SSIM_WINDOW = 11
SSIM_SIGMA = 1.5
SSIM_K1, SSIM_K2 = 0.01, 0.03
# Wang, Simoncelli and Bovik, "Multi-scale structural similarity for image quality assessment".
MS_SSIM_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
MS_SSIM_SMALLEST_SIDE = SSIM_WINDOW << (len(MS_SSIM_WEIGHTS) - 1)


def peak_value(dtype: np.dtype, bit_depth: int | None = None) -> int:
    """The peak of PSNR and SSIM: `2**bit_depth - 1`, with the dtype's depth where none is stated."""
    return 2 ** (bit_depth or (1 if dtype == np.bool_ else 8 * dtype.itemsize)) - 1


def psnr(original: np.ndarray, decoded: np.ndarray, peak: int) -> float:
    """In dB, from the mean squared error over every sample; infinite for an exact copy."""
    error = float(np.mean(np.square(np.subtract(original, decoded, dtype=np.float64))))
    return 10 * math.log10(peak**2 / error) if error else math.inf


def max_error(original: np.ndarray, decoded: np.ndarray) -> int:
    return int(np.abs(np.subtract(original, decoded, dtype=np.int32)).max())


def ssim_and_ms_ssim(
    original: np.ndarray, decoded: np.ndarray, peak: int
) -> tuple[float | None, float | None]:
    """SSIM and MS-SSIM, averaged over channels and frames; `None` where the image is too small.

    Signed samples are shifted to start at 0 first, since SSIM compares non-negative brightness.
    """
    originals, decodeds = _planes(original), _planes(decoded)
    side = min(originals[0].shape)
    if side < SSIM_WINDOW:
        return None, None
    scales = len(MS_SSIM_WEIGHTS) if side >= MS_SSIM_SMALLEST_SIDE else 1
    floor = min(float(original.min()), 0.0)
    ssims, ms_ssims = [], []
    for x, y in zip(originals, decodeds, strict=True):
        terms = _terms_by_scale(_unit(x, floor, peak), _unit(y, floor, peak), scales)
        ssims.append(terms[0][0])
        factors = [structure for _, structure in terms[:-1]] + [terms[-1][0]]
        ms_ssims.append(np.prod(np.maximum(factors, 0) ** np.array(MS_SSIM_WEIGHTS[:scales])))
    return float(np.mean(ssims)), float(np.mean(ms_ssims)) if scales > 1 else None


def _planes(samples: np.ndarray) -> list[np.ndarray]:
    frames = samples if samples.ndim == 4 else np.atleast_3d(samples)[np.newaxis]
    return [frame[..., channel] for frame in frames for channel in range(frame.shape[-1])]


def _unit(plane: np.ndarray, floor: float, peak: int) -> np.ndarray:
    return (plane.astype(np.float64) - floor) / peak


def _terms_by_scale(x: np.ndarray, y: np.ndarray, scales: int) -> list[tuple[float, float]]:
    terms = [_mean_terms(x, y)]
    for _ in range(scales - 1):
        x, y = _halve(x), _halve(y)
        terms.append(_mean_terms(x, y))
    return terms


def _halve(plane: np.ndarray) -> np.ndarray:
    even = plane[: plane.shape[0] // 2 * 2, : plane.shape[1] // 2 * 2]
    return (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / 4


def _mean_terms(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The means of SSIM and of its contrast-structure factor, over windows inside the plane."""
    margin = SSIM_WINDOW // 2

    def local_mean(values: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(values, SSIM_SIGMA, radius=margin)[margin:-margin, margin:-margin]

    mean_x, mean_y = local_mean(x), local_mean(y)
    cross, power = mean_x * mean_y, mean_x**2 + mean_y**2
    brightness = (2 * cross + SSIM_K1**2) / (power + SSIM_K1**2)
    structure = (2 * (local_mean(x * y) - cross) + SSIM_K2**2) / (
        local_mean(x * x + y * y) - power + SSIM_K2**2
    )
    return float(np.mean(brightness * structure)), float(np.mean(structure))

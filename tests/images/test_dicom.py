import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom import Dataset, uid
from pydicom.encaps import encapsulate
from pydicom.pixels import apply_color_lut

from tests.pictures import picture
from wvtool.errors import ImageError, ImageWarning
from wvtool.images.image import Image
from wvtool.images.metadata import mark_decoded
from wvtool.images.palette import expand_palette, pack_palette
from wvtool.images.reader import read_image
from wvtool.images.writer import write_image

RAMP = np.arange(-2048, 2048, dtype=np.int16).reshape(64, 64)


def scan(samples, bits_stored, photometric="MONOCHROME2"):
    dataset = Dataset()
    dataset.SOPClassUID = uid.CTImageStorage
    dataset.ImageType = ["ORIGINAL", "PRIMARY", "AXIAL"]
    dataset.SpecificCharacterSet = "ISO_IR 192"
    dataset.PatientName = "Müller^Zoë"
    dataset.PixelSpacing = [0.5, 0.75]
    dataset.private_block(0x0011, "Maker", create=True).add_new(1, "OB", b"\1\2")
    dataset.set_pixel_data(samples, photometric, bits_stored)
    return dataset


@pytest.fixture
def read(tmp_path):
    def saved_and_read(dataset):
        dataset.save_as(tmp_path / "scan", enforce_file_format=True)
        return read_image(tmp_path / "scan")

    return saved_and_read


@pytest.fixture
def written(tmp_path):
    def by_pydicom(image):
        write_image(image, tmp_path / "copy.dcm")
        return pydicom.dcmread(tmp_path / "copy.dcm")

    return by_pydicom


def compress(dataset, syntax, stream):
    dataset.PixelData = encapsulate([bytes(stream)])
    dataset["PixelData"].VR = "OB"
    dataset.file_meta.TransferSyntaxUID = syntax
    return dataset


@pytest.mark.parametrize("sign_extended", [True, False])
@pytest.mark.parametrize(
    "syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian]
)
def test_12_signed_bits_in_16(read, written, sign_extended, syntax):
    dataset = scan(RAMP, 12)
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.PixelData = (RAMP if sign_extended else RAMP & 0xFFF).tobytes()
    image = read(dataset)
    assert np.array_equal(image.samples, RAMP) and image.bit_depth == 12
    copy = written(image)
    assert np.array_equal(copy.pixel_array, RAMP) and copy.BitsStored == 12
    assert (copy.PatientName, copy.SOPInstanceUID) == ("Müller^Zoë", dataset.SOPInstanceUID)
    assert copy[0x00111001].value == b"\1\2" and "LossyImageCompression" not in copy


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode),
        (uid.JPEGLosslessSV1, lambda bits: imagecodecs.ljpeg_encode(bits, bitspersample=12)),
        (uid.JPEG2000Lossless, lambda bits: imagecodecs.jpeg2k_encode(bits, codecformat="j2k")),
    ],
)
def test_signed_values_in_unsigned_codestreams(read, syntax, encode):
    stream = encode((RAMP & 0xFFF).astype(np.uint16))
    assert np.array_equal(read(compress(scan(RAMP, 12), syntax, stream)).samples, RAMP)
    with pytest.raises(ImageError, match="damaged"):
        read(compress(scan(RAMP, 12), syntax, stream[: len(stream) // 2]))
    with pytest.raises(ImageError, match="damaged"):
        read(compress(scan(RAMP[:8], 12), syntax, stream))


def test_baseline_jpeg_becomes_rgb_and_stays_marked_lossy(read, written):
    stream = imagecodecs.jpeg8_encode(picture(16, 16, 3))
    copy = written(read(compress(scan(picture(16, 16, 3), 8, "YBR_FULL"), uid.JPEGBaseline8Bit, stream)))
    assert (copy.PhotometricInterpretation, copy.LossyImageCompression) == ("RGB", "01")
    assert np.array_equal(copy.pixel_array, imagecodecs.jpeg8_decode(stream))


def test_video_is_refused_by_name(read):
    with pytest.raises(ImageError, match="MPEG2"):
        read(compress(scan(RAMP, 12), uid.MPEG2MPML, b"\0\0"))


def test_bits_outside_the_stored_ones_are_reported(read):
    dataset = scan(np.ones((2, 2), np.uint16), 12)
    dataset.PixelData = np.full(4, 0x8001, "<u2").tobytes()
    with pytest.warns(ImageWarning, match="outside its 12 stored bits"):
        assert (read(dataset).samples == 1).all()


def test_a_file_without_preamble(tmp_path, written):
    dataset = scan(RAMP, 12)
    del dataset.file_meta
    dataset.save_as(tmp_path / "old", implicit_vr=True)
    assert np.array_equal(written(read_image(tmp_path / "old")).pixel_array, RAMP)


def test_changed_pixels_make_a_new_lossy_instance(read, written):
    dataset = scan(RAMP, 12)
    smaller = Image(RAMP[::2, ::2], metadata=read(dataset).metadata)
    copy = written(mark_decoded(smaller, lossy=False, reduce=1))
    assert (copy.LossyImageCompression, copy.ImageType) == ("01", ["DERIVED", "PRIMARY", "AXIAL"])
    assert copy.file_meta.MediaStorageSOPInstanceUID == copy.SOPInstanceUID != dataset.SOPInstanceUID
    assert copy.SourceImageSequence[0].ReferencedSOPInstanceUID == dataset.SOPInstanceUID
    assert (copy.Rows, copy.PixelSpacing) == (32, [1.0, 1.5])


def test_a_region_moves_its_position_and_is_not_lossy(read, written):
    dataset = scan(RAMP, 12)
    dataset.ImagePositionPatient, dataset.ImageOrientationPatient = [1, 2, 3], [0, 1, 0, 0, 0, -1]
    region = Image(RAMP[10:, 4:], metadata=read(dataset).metadata)
    copy = written(mark_decoded(region, lossy=False, reduce=0, corner=(4, 10)))
    assert copy.ImagePositionPatient == [1, 2 + 4 * 0.75, 3 - 10 * 0.5]
    assert "LossyImageCompression" not in copy and copy.SOPInstanceUID != dataset.SOPInstanceUID


def test_a_palette_is_written_and_leaves_when_expanded(tmp_path, written):
    colours = picture(1, 256, 3)[0]
    copy = written(Image(picture(), metadata={"palette": pack_palette(colours)}))
    assert np.array_equal(apply_color_lut(copy.pixel_array, copy) // 257, colours[picture()])
    expanded = expand_palette(read_image((tmp_path / "copy.dcm").rename(tmp_path / "indexed")))
    copy = written(expanded)
    assert np.array_equal(copy.pixel_array, colours[picture()])
    assert "RedPaletteColorLookupTableData" not in copy


@pytest.mark.filterwarnings("ignore:Expected explicit VR")
def test_a_file_that_states_explicit_vr_and_has_none(tmp_path, written):
    dataset = scan(RAMP, 12)
    dataset.preamble = bytes(128)
    pydicom.dcmwrite(tmp_path / "odd", dataset, implicit_vr=True, little_endian=True, force_encoding=True)
    copy = written(read_image(tmp_path / "odd"))
    assert np.array_equal(copy.pixel_array, RAMP) and copy.PatientName == "Müller^Zoë"

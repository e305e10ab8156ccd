import errno
import os
from pathlib import Path

import numpy as np
import pytest

from tests.cli.commands import folder_content
from tests.pictures import picture
from wvtool.images.reader import read_image
from wvtool.images.writer import write_image


def make_images(*names):
    for seed, name in enumerate(names):
        write_image(picture(12, 12, seed=seed), name)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_corpus_with_awkward_names_comes_back_whole(terminal, jobs):
    names = ["a.png", "a.tif", "A.bmp", "deep/er/a.png", "é [bold]<b> 1.png", "line\n\x1b[2J.png", "v1.2.pgm"]
    make_images(*(f"in/{name}" for name in names), "in/.hidden.png")
    Path("in/notes.txt").write_text("no image")
    out, err = terminal.succeeds("encode", "in", "-o", "streams", "--jobs", jobs)
    assert "skipped in/notes.txt" in err and "encoded 7 files" in err
    assert "é [bold]<b> 1.png" in out and "\x1b" not in out and out.count("\n") == len(names)
    assert "verified 7 files" in terminal.succeeds("verify", "streams")[1]
    terminal.succeeds("decode", "streams", "-o", "back", "--jobs", jobs)
    back = {name.removeprefix("back/"): data for name, data in folder_content().items() if "back/" in name}
    assert back == {name: Path("in", name).read_bytes() for name in names}


def test_dicom_names_without_an_ending_stay_apart(terminal):
    for name in ("1.2.840.1", "1.2.840.2"):
        make_images("a.dcm")
        Path("a.dcm").rename(name)
    terminal.succeeds("encode", ".")
    assert sorted(map(str, Path().glob("*.wvt"))) == ["1.2.840.1.wvt", "1.2.840.2.wvt"]


def test_no_output_replaces_another_even_with_force(terminal):
    make_images("x/a.png", "y/a.png")
    status, _, err = terminal.status("encode", "x/a.png", "y/a.png", "-o", "out", "--force", "--jobs", 1)
    assert status == 1 and "already the output of x/a.png" in err
    terminal.succeeds("decode", "out", "--format", "npy")
    assert np.array_equal(np.load(next(Path("out").glob("*.npy"))), read_image("x/a.png").samples)
    terminal.succeeds("encode", "x", "y", "-o", "trees")
    assert Path("trees/x/a.wvt").exists() and Path("trees/y/a.wvt").exists()


def test_one_bad_file_stops_no_other_and_sets_the_status(terminal):
    make_images("a.png", "c.png")
    Path("b.png").write_bytes(bytes(100))
    status, _, err = terminal.status("encode", ".")
    assert status == 1 and "error: b.png: " in err and "encoded 2 files" in err and "1 file failed" in err
    Path("b.wvt").write_bytes(Path("a.wvt").read_bytes()[:-1] + b"??")
    for command in (["verify"], ["decode", "-o", "back"]):
        status, out, err = terminal.status(*command, ".")
        assert status == 1 and "error: b.wvt: " in err and "c.wvt" in out


def test_an_empty_folder_is_an_error(terminal):
    assert "no images" in terminal.fails("encode", ".")
    assert "no .wvt files" in terminal.fails("verify", ".")


@pytest.mark.parametrize("command", [["encode", "a.png"], ["decode", "a.wvt"]])
@pytest.mark.parametrize(
    ("fault", "words"),
    [(OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)), "No space"), (KeyboardInterrupt(), "interrupted")],
)
def test_a_full_disk_or_ctrl_c_harms_nothing(terminal, monkeypatch, command, fault, words):
    make_images("a.png")
    terminal.succeeds("encode", "a.png", "--quality", 10)

    def fail(descriptor):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    assert words in terminal.fails(*command, "--force")

"""Streams and bundles that a release wrote must open, unchanged, for good."""

import os
import subprocess
import sys

import pytest

import wvtool
from tests.golden.cases import FOLDER, cases, decoded_hash, recorded

STREAMS, SECTIONS = recorded()["streams"], recorded()["sections"]
CASES = {name: (image, options) for name, image, options in cases()}


def test_every_case_has_a_stream():
    assert set(CASES) <= set(STREAMS), "run python -m tests.golden.write"


@pytest.mark.parametrize("name", STREAMS)
def test_a_golden_stream_decodes_as_it_did(name):
    assert decoded_hash(name) == STREAMS[name]


@pytest.mark.parametrize("name", [name for name in CASES if "-lossless-deep" in name or name == "stored"])
def test_lossless_bytes_are_pinned(name):
    image, options = CASES[name]
    assert wvtool.encode(image, **options) == (FOLDER / f"{name}.wvt").read_bytes()


def test_shipped_sections_stay_as_they_are():
    names = (key.split("/") for key in SECTIONS)
    assert [wvtool.load_bundle(bundle).identity([section]).hex() for bundle, section in names] == list(
        SECTIONS.values()
    )


def test_a_cpu_without_vector_extensions_decodes_the_same():
    check = (
        "from tests.golden.cases import decoded_hash, recorded\n"
        "print([name for name, known in recorded()['streams'].items() if decoded_hash(name) != known])"
    )
    result = subprocess.run(
        [sys.executable, "-c", check],
        env=os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
        cwd=FOLDER.parents[1],
        capture_output=True,
        text=True,
    )
    assert result.stdout.strip() == "[]", result.stderr

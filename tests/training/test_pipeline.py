import numpy as np
import pytest
from PIL import Image

import wvtool
from tests.pictures import picture, psnr
from wvtool.models.storage import bundle_to_bytes
from wvtool.training import corpus as corpus_module
from wvtool.training import train
from wvtool.training.corpus import read_corpus


def folder_of(path, images):
    path.mkdir()
    for number, image in enumerate(images):
        Image.fromarray(image).save(path / f"{number}.png")
    return path


def stripes(seed):
    """Nothing like a photograph, so that training has much to learn."""
    rng = np.random.default_rng(seed)
    return (
        np.rint(128 + 30 * rng.normal(size=(1, 192)) + 6 * rng.normal(size=(192, 192)))
        .clip(0, 255)
        .astype(np.uint8)
    )


def test_the_same_seed_gives_the_same_bundle_for_any_jobs(tmp_path):
    folder = folder_of(tmp_path / "corpus", [picture(96, 96, 3, seed=seed) for seed in range(3)])
    first, second, other = (
        train(folder, quick=True, effort=0.2, jobs=jobs, seed=seed) for jobs, seed in ((1, 0), (2, 0), (2, 1))
    )
    assert bundle_to_bytes(first) == bundle_to_bytes(second)
    assert first.identity() != other.identity()
    assert set(first.sections) == set(wvtool.load_bundle().sections)
    assert {"fisher", "residual", "learned", "restoration"} <= set(first.provenance["gains"])


def test_fine_tuning_learns_a_new_kind_of_image(tmp_path):
    bundle = train(folder_of(tmp_path / "corpus", map(stripes, range(5))), only=["learned"], effort=0.15)
    image = stripes(99)
    ours, natural = (
        psnr(image, wvtool.decode(wvtool.encode(image, model=model, bpp=0.7), model=model))
        for model in (bundle, "natural")
    )
    assert ours > natural + 0.05
    assert bundle.identity(["fisher"]) == wvtool.load_bundle().identity(["fisher"])
    assert set(bundle.provenance["gains"]) == {"learned", "learned-fast", "restoration"}


def test_a_tiny_corpus_falls_back_on_the_base(tmp_path):
    bundle, natural = train(folder_of(tmp_path / "corpus", [picture(8, 8)]), quick=True), wvtool.load_bundle()
    assert np.array_equal(bundle.sections["fisher"].directions, natural.sections["fisher"].directions)
    assert bundle.identity(["learned", "restoration", "residual"]) == natural.identity(
        ["learned", "restoration", "residual"]
    )
    assert bundle.provenance["gains"] == {}


def test_an_interrupted_training_resumes_to_the_same_bundle(tmp_path):
    folder = folder_of(tmp_path / "corpus", map(stripes, range(2)))
    settings = {"only": ["learned"], "quick": True, "effort": 0.3}

    def interrupt(stage, done, total):
        if stage.startswith("restoration, level 1"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(folder, checkpoints=tmp_path / "state", progress=interrupt, **settings)
    stages = set()
    resumed = train(
        folder, checkpoints=tmp_path / "state", progress=lambda stage, *_: stages.add(stage), **settings
    )
    assert not any(stage.startswith(("context", "restoration, level 2")) for stage in stages)
    assert resumed.identity() == train(folder, **settings).identity()


def test_bad_files_are_named_and_skipped_and_an_empty_corpus_is_an_error(tmp_path):
    folder, skipped = folder_of(tmp_path / "corpus", []), []
    (folder / "notes.png").write_text("no image")
    with pytest.raises(wvtool.CorpusError, match="no image to train on"):
        train(folder, skipped=skipped.append)
    assert len(skipped) == 1
    assert "notes.png" in skipped[0]


def test_the_corpus_is_bounded_and_no_copy_is_held_out(tmp_path, monkeypatch):
    monkeypatch.setattr(corpus_module, "MOST_PATCHES", 6)
    folder = folder_of(tmp_path / "corpus", [picture(16, 16, seed=seed // 3) for seed in range(30)])
    corpus = read_corpus([folder], 0, lambda done, total: None, print)
    patches = [patch.samples.tobytes() for patch in corpus.training + corpus.held_out]
    assert len(patches) == len(set(patches)) == 6
    assert len(corpus.held_out) == 1


def test_icons_can_be_held_out(tmp_path):
    folder = folder_of(tmp_path / "corpus", [picture(20, 20, seed=seed) for seed in range(3)])
    assert "residual" in train(folder, quick=True, only=["residual"]).provenance["gains"]

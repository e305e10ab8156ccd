from dataclasses import replace

import pytest
from distributed import LocalCluster

import wvtool
from wvtool.models.sections.residual import ResidualSection


@pytest.fixture(scope="session")
def private_bundle():
    """`natural`, but with other lossy `fisher` streams."""
    natural = wvtool.load_bundle()
    residual = natural.section(ResidualSection)
    return natural.with_sections(replace(residual, weights=residual.weights / 2))


@pytest.fixture(scope="session")
def workers(tmp_path_factory):
    """Two processes whose BLAS has two threads, in a folder where they find no bundle and no image."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("workers"))
        threads = {f"{library}_NUM_THREADS": "2" for library in ("OMP", "OPENBLAS")}
        cluster = LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=None,
            silence_logs=50,
            env=threads,
        )
    with cluster:
        yield cluster

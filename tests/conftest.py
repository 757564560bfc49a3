import os
from pathlib import Path

import pytest
from hypothesis import settings

# Small matrices gain nothing from BLAS threads, and parallel tests would fight over them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recordings():
    """The folder of public recordings."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("LINKWATCH_DATA", default))
    if not folder.is_dir():
        pytest.skip("no public recordings: set LINKWATCH_DATA to their folder")
    return folder

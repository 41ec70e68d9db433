from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of NESTA and third-party files, which their licences keep out of this repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip("../shared/data is absent: its NESTA and third-party files may not be redistributed")
    return SHARED_DATA

import os

import pytest
from hypothesis import HealthCheck, settings

from tests.samples import SHARED

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["MPLBACKEND"] = "Agg"
os.environ.pop("PREFECT_API_URL", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real samples, which may not be redistributed with the project."""
    if not SHARED.is_dir():
        pytest.skip(f"the real sample files are not at {SHARED}; set SODARFLOW_SAMPLES")
    return SHARED

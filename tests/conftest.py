import gc

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

pytest_plugins = ["tests.support.fixtures", "tests.support.released.database"]


def pytest_collection_finish():
    """Or each full collection walks every module and test."""
    gc.freeze()
    gc.set_threshold(20_000)

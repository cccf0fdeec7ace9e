import pytest

from tests.kernels import KernelTests


def pytest_addoption(parser):
    explanation = "run a sample of the kernel tests, and fail unless it reaches every kernel"
    parser.addoption("--kernels", action="store_true", help=explanation)


def pytest_configure(config):
    if config.getoption("--kernels"):
        config.pluginmanager.register(KernelTests())


@pytest.fixture(autouse=True)
def _no_tidied_plan_is_rejected(caplog):
    """Fails a test in which the replay rejects a tidied plan.

    Users would get the untidied plan instead, but it is a fault all the same.
    """
    yield
    said = [record.getMessage() for record in caplog.get_records("call")]
    assert not any("shown as it was found" in line for line in said)

import pytest


@pytest.fixture(autouse=True)
def _no_tidied_plan_is_rejected(caplog):
    """Users get the untidied plan instead, but it is a fault all the same."""
    yield
    said = [record.getMessage() for record in caplog.get_records("call")]
    assert not any("shown as it was found" in line for line in said)

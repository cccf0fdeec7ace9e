import pytest


@pytest.fixture(autouse=True)
def _no_tidied_plan_is_rejected(caplog, request):
    """Users get the untidied plan instead, but it is a fault all the same."""
    yield
    said = [record.getMessage() for record in caplog.get_records("call")]
    assert "gives_way" in request.node.name or not any("tidied plan" in line for line in said)

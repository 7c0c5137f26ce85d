import pytest

from chainplace_client import Client
from tests.support.lab import require_lab


@pytest.fixture(scope="module")
def address(start_module_daemon):
    require_lab()
    return start_module_daemon().address


@pytest.fixture(scope="module")
def client(address):
    with Client(address) as client:
        yield client

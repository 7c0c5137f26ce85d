import contextlib

import pytest

from tests.support.stores import Sources


@pytest.fixture
def url(postgres):
    return postgres.new_database()


@pytest.fixture
def sources(postgres):
    with contextlib.ExitStack() as stack:
        yield Sources(stack)

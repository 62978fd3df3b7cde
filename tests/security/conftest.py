import pytest

from tests.security.secured import SecuredBroker


@pytest.fixture(scope="package")
def secured(java, tmp_path_factory):
    with SecuredBroker(tmp_path_factory.mktemp("secured")) as running:
        yield running

import pytest


@pytest.fixture(params=["stripe", "paypal"])
def provider(request):
    return request.param

"""pytest may load this before Django is set up, so the fixtures import what they need."""

import pytest


@pytest.fixture
def app(shop):
    from tests.api.support import App

    return App(shop.api_key)


@pytest.fixture
def listener(settings):
    from tests.api.support import Listener

    settings.WEBHOOK_ALLOWED_NETWORKS = ["127.0.0.1/32"]
    with Listener() as listener:
        yield listener

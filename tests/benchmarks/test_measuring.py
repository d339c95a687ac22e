"""That a benchmark counts only work that was done, and that a missed target fails it."""

import json
import sys
from urllib.parse import urlsplit

import pytest

from benchmarks import __main__ as bench
from benchmarks.harness import Figure
from benchmarks.webhook_sender import seconds_to_post
from billing.models import WebhookEvent
from config.stack.errors import StackError
from tests.support.shop import event_body


def test_the_sender_posts_every_event_and_stops_at_a_refusal(shop, settings):
    port, secret = urlsplit(shop.url).port, settings.STRIPE_WEBHOOK_SECRETS[0]
    events = [event_body(event_id=f"evt_{number}").decode() for number in range(20)]
    seconds_to_post(events, port, "/billing/webhook", secret)
    assert WebhookEvent.objects.count() == 20

    with pytest.raises(StackError, match="matches no secret"):
        seconds_to_post(events[:1], port, "/billing/webhook", "whsec_other")


@pytest.mark.parametrize(("faster", "slower", "status"), [(3, 2, 0), (2.9, 2, 1), (3, 2.1, 1)])
def test_a_missed_target_fails_the_run(monkeypatch, tmp_path, capsys, faster, slower, status):
    figures = [
        Figure("rate", "Rate", 500, "/s"),
        Figure("faster", "Faster", faster, "x", at_least=3),
        Figure("slower", "Slower", slower, "x", at_most=2),
    ]
    path = tmp_path / "bench.json"
    monkeypatch.setattr(bench, "_run", lambda suite: figures)
    monkeypatch.setattr(sys, "argv", ["bench", "--only", "steps", "--json", str(path)])

    assert bench.main() == status
    assert json.loads(path.read_text())["ratios"] == {"faster": faster, "slower": slower}
    assert capsys.readouterr().out.count("MISSED") == status

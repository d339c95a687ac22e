"""Starts a comparison, and works through it a page at a time."""

import time
from collections.abc import Callable
from datetime import date, datetime, timedelta
from itertools import groupby
from typing import Any

from django.conf import settings
from django.db.models import Max

from billing.models import Installation
from billing.providers import get_provider, sightings
from billing.runtime import clock, pacing
from billing.runtime.failures import describe
from billing.runtime.locks import exclusive
from reconciliation.comparison import access, money, purchases
from reconciliation.comparison.ledger import REPAIRS, Difference, Kind, Ledger
from reconciliation.models import Comparison

# Covers clocks that differ, and lists that run late.
OVERLAP = timedelta(hours=6)


def _report_unreadable(ledger: Ledger, page: list[sightings.Unreadable]) -> None:
    for seen in page:
        difference = Difference(Kind.UNREADABLE, seen.id, "not compared", seen.error)
        ledger.ask_staff(difference, "Look it up at the provider, and dismiss this.")


COMPARERS: dict[type, Callable[[Ledger, Any], None]] = {
    sightings.Unreadable: _report_unreadable,
    sightings.SeenCheckout: purchases.compare_checkouts,
    sightings.SeenSubscription: purchases.compare_subscriptions,
    sightings.SeenPayment: money.compare_payments,
    sightings.SeenRefund: money.compare_refunds,
    sightings.SeenDispute: money.compare_disputes,
    sightings.SeenCustomer: purchases.compare_customers,
}


def scopes() -> list[str]:
    return [*settings.PAYMENT_PROVIDERS, Comparison.ACCESS]


def planned(
    scope: str, actor: str, since: datetime | None = None, night: date | None = None
) -> Comparison:
    """Unsaved. By default it covers everything since the last one that finished."""
    done = Comparison.objects.filter(scope=scope, is_continuous=True).exclude(finished_at=None)
    covered_until = (
        done.aggregate(last=Max("started_at"))["last"] or Installation.current().created_at
    )
    usual = covered_until - OVERLAP
    return Comparison(
        scope=scope,
        actor=actor,
        night=night,
        since=since or usual,
        is_continuous=(since or usual) <= usual,
    )


def start(comparison: Comparison) -> None:
    """Does nothing if one of its scope is unfinished, or its night has had one."""
    Comparison.objects.bulk_create([comparison], ignore_conflicts=True)


def work(scope: str, *, seconds: float | None = None, patience: float = 0) -> Comparison | None:
    """Goes on with the scope's unfinished comparison, for about `seconds` or to its end.

    Raises TryLater if another process is at it, and the provider's failure to give a list.
    """
    with exclusive(f"the comparison of {scope}", patience=patience):
        comparison = Comparison.objects.filter(scope=scope, finished_at=None).first()
        if comparison:
            _work(Ledger(comparison), seconds)
        return comparison


def dry_run(scope: str, since: datetime | None) -> Ledger:
    ledger = Ledger(planned(scope, "command", since), is_dry_run=True)
    _work(ledger, None)
    return ledger


def _work(ledger: Ledger, seconds: float | None) -> None:
    comparison, started = ledger.comparison, time.monotonic()
    phases = _phases(ledger.scope)
    is_access = ledger.scope == Comparison.ACCESS
    with pacing.paced(1 if is_access else get_provider(ledger.scope).bulk_calls_per_second) as pace:
        while comparison.finished_at is None:
            if comparison.phase not in phases:
                comparison.phase, comparison.cursor = next(iter(phases)), ""
            try:
                cursor = phases[comparison.phase](ledger)
            except Exception as error:
                if not ledger.is_dry_run:
                    Comparison.objects.filter(pk=comparison.pk).update(last_error=describe(error))
                raise
            _advance(comparison, list(phases), cursor or "")
            comparison.calls, pace.calls = comparison.calls + pace.calls, 0
            # The totals and the cursor are saved together, so a page done twice counts once.
            if not ledger.is_dry_run:
                comparison.save()
            if seconds is not None and time.monotonic() - started >= seconds:
                return


def _advance(comparison: Comparison, names: list[str], cursor: str) -> None:
    comparison.cursor, comparison.last_error = cursor, ""
    if cursor:
        return
    following = names[names.index(comparison.phase) + 1 :]
    comparison.phase = following[0] if following else ""
    comparison.finished_at = None if following else clock.now()


def _phases(scope: str) -> dict[str, Callable[[Ledger], str | None]]:
    """Each returns a cursor if it has more to do."""
    if scope == Comparison.ACCESS:
        return {"subscriptions": access.check_subscriptions, "github": access.check_github}
    lists = dict.fromkeys(get_provider(scope).lists, _compare_page)
    return {"earlier failures": _repair_again, **lists, "totals": money.finish}


def _compare_page(ledger: Ledger) -> str:
    comparison = ledger.comparison
    page = get_provider(ledger.scope).list_page(
        comparison.phase, comparison.since, comparison.cursor
    )
    order = list(COMPARERS)
    # Payments before the refunds that are listed with them.
    in_order = sorted(page.sightings, key=lambda sighting: order.index(type(sighting)))
    for kind, alike in groupby(in_order, type):
        COMPARERS[kind](ledger, list(alike))
    comparison.objects_seen += len(page.sightings)
    return page.next_cursor


def _repair_again(ledger: Ledger) -> None:
    """They may be too old by now for any list to show."""
    if ledger.is_dry_run:
        return
    failed = ledger.standing(Kind.UNREPAIRED)
    for finding in failed.filter(is_dismissed=False):
        name, *arguments = finding.repair or []
        try:
            REPAIRS[name](ledger.scope, *arguments)
        except Exception as error:
            failed.filter(pk=finding.pk).update(action=describe(error))
        else:
            ledger.close(failed.filter(pk=finding.pk))

"""Usage is stored as it is told, and summed into reports for the provider afterwards."""

from collections import defaultdict

from django.db import transaction
from django.db.models import Sum

from billing import signals
from billing.models import Subscription, UsageRecord, UsageReport

BATCH = 5000


class IdReused(Exception):
    """An id that is already stored came again with other content."""


@transaction.atomic
def store(records: list[UsageRecord]) -> int:
    """Stores all of them or none. Returns how many were new."""
    # In one order, or two batches that share ids could each wait for the other.
    in_order = sorted(records, key=lambda record: record.event_id)
    UsageRecord.objects.bulk_create(in_order, ignore_conflicts=True)
    stored = UsageRecord.objects.in_bulk([r.event_id for r in records], field_name="event_id")
    for record in records:
        first = stored[record.event_id]
        if (first.subscription_id, first.quantity) != (record.subscription_id, record.quantity):
            raise IdReused(record.event_id)
    return len({r.event_id for r in records if stored[r.event_id].received_at == r.received_at})


@transaction.atomic
def sum_into_reports() -> int:
    waiting = (
        UsageRecord.objects.select_for_update(skip_locked=True, of=["self"])
        .filter(report=None)
        .select_related("subscription")[:BATCH]
    )
    groups: dict[tuple[Subscription, bool], list[UsageRecord]] = defaultdict(list)
    for record in waiting:
        groups[record.subscription, _is_past_period(record)].append(record)
    for (subscription, _), records in groups.items():
        report = UsageReport.objects.create(
            subscription=subscription,
            quantity=sum(record.quantity for record in records),
            # Usage told after its period closed goes on the next bill: that one is already made.
            at=max(subscription.period_started_at, *(record.at for record in records)),
        )
        UsageRecord.objects.filter(pk__in=[record.pk for record in records]).update(report=report)
        signals.usage_summed.send(UsageReport, report=report)
    return len(groups)


def used_this_period(subscription: Subscription) -> int:
    records = subscription.usage_records.filter(at__gte=subscription.period_started_at)
    return int(records.aggregate(total=Sum("quantity"))["total"] or 0)


def _is_past_period(record: UsageRecord) -> bool:
    """Its period may have rolled over at the provider without our having heard yet."""
    ends_at = record.subscription.next_charge_at or record.subscription.cancel_at
    return ends_at is not None and record.at >= ends_at

"""Takes a sum of usage to the provider, once."""

from datetime import timedelta
from typing import Any

from django.dispatch import receiver

from billing import signals
from billing.models import UsageReport
from billing.providers import get_provider
from billing.runtime import clock
from billing.runtime.failures import StaffMustAct
from fulfilment.engine import runs
from fulfilment.engine.workflow import StepContext, Workflow

usage_report = Workflow("usage-report")

# The provider recognises a repeat for 24 hours.
SAFE_TO_REPEAT_FOR = timedelta(hours=23)


@receiver(signals.usage_summed)
def start_usage_report(report: UsageReport, **_: Any) -> None:
    # Not the order's topic: thousands of these would bury its timeline.
    runs.start(usage_report, str(report.pk), topic=f"usage:{report.subscription_id}")


@usage_report.step(queue="providers")
def report_usage(step: StepContext) -> dict[str, int]:
    report = UsageReport.objects.get(pk=step.subject)
    if report.sent_at is None:
        _note_attempt(report)
        get_provider(report.subscription.provider).report_usage(report)
        UsageReport.objects.filter(pk=report.pk).update(sent_at=clock.now())
    return {"quantity": report.quantity}


def _note_attempt(report: UsageReport) -> None:
    now = clock.now()
    is_risky = (
        report.first_tried_at is not None and now > report.first_tried_at + SAFE_TO_REPEAT_FOR
    )
    # Cleared when staff are asked, so that their retry goes ahead.
    report.first_tried_at = None if is_risky else report.first_tried_at or now
    report.save(update_fields=["first_tried_at"])
    if is_risky:
        raise StaffMustAct(
            f"An attempt over a day ago may have counted these {report}, and the provider would "
            f"no longer notice a repeat. Retry only if its meter has no event {report.pk}."
        )

"""Deletes the steps of runs that completed long ago."""

from datetime import datetime

from django.db import transaction
from django.db.models import QuerySet

from billing.runtime import clock
from fulfilment.engine.models import Run, Step


def prunable(before: datetime) -> QuerySet[Run]:
    """Not those that were cancelled: their steps say why, and can still be retried."""
    return Run.objects.filter(status=Run.Status.COMPLETED, pruned_at=None, finished_at__lt=before)


@transaction.atomic
def prune(before: datetime, most: int) -> int:
    """Returns how many runs lost their steps."""
    oldest = prunable(before).select_for_update(skip_locked=True, no_key=True)
    ids = list(oldest.order_by("finished_at").values_list("pk", flat=True)[:most])
    Step.objects.filter(run__in=ids).delete()
    return Run.objects.filter(pk__in=ids).update(pruned_at=clock.now())

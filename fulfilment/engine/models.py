from django.db import models

from billing.runtime import clock


class Run(models.Model):
    """One workflow, for one subject, once."""

    class Status(models.TextChoices):
        RUNNING = "running"
        RETRYING = "retrying"
        SLEEPING = "sleeping"
        WAITING = "waiting"
        FAILED = "failed"
        COMPLETED = "completed"
        CANCELLED = "cancelled"

    workflow = models.CharField(max_length=100)
    subject = models.CharField(max_length=300)
    # Groups runs of different workflows, such as all those about one order.
    topic = models.CharField(max_length=100, blank=True, db_index=True)
    input = models.JSONField(default=dict)
    shape = models.CharField(max_length=16)
    # Goes up with each change to the run or its steps, so that a worker can tell that its copy
    # is still good without reading them again.
    revision = models.PositiveIntegerField(default=0)
    # A summary of the steps, kept here so that lists need not read them.
    status = models.CharField(max_length=20, choices=Status, default=Status.RUNNING)
    created_at = models.DateTimeField(default=clock.now)
    finished_at = models.DateTimeField(null=True)
    # When its steps were deleted. The row stays, since it is what prevents a second run.
    pruned_at = models.DateTimeField(null=True)

    class Meta:
        permissions = [
            ("retry_run", "Can retry a run's steps"),
            ("cancel_run", "Can cancel a run"),
            ("review_run", "Can approve or decline what a run waits to do"),
        ]
        constraints = [models.UniqueConstraint(fields=["workflow", "subject"], name="run_once")]
        indexes = [
            models.Index(
                fields=["workflow", "shape"],
                condition=models.Q(finished_at=None),
                name="run_unfinished",
            ),
            models.Index(
                fields=["status", "id"],
                condition=models.Q(status__in=["retrying", "waiting", "failed", "cancelled"]),
                name="run_held_up",
            ),
            models.Index(
                fields=["finished_at"],
                condition=models.Q(status="completed", pruned_at=None),
                name="run_to_prune",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.workflow} #{self.pk}"


class Step(models.Model):
    class Status(models.TextChoices):
        BLOCKED = "blocked"  # A step that it needs has not succeeded yet.
        READY = "ready"
        RUNNING = "running"
        RETRYING = "retrying"
        SLEEPING = "sleeping"
        WAITING = "waiting"  # For a person.
        FAILED = "failed"  # Until staff retry it.
        SUCCEEDED = "succeeded"
        SKIPPED = "skipped"
        CANCELLED = "cancelled"
        DROPPED = "dropped"  # The workflow no longer has it.

    DUE = frozenset({Status.READY, Status.RETRYING, Status.SLEEPING})
    FINISHED = frozenset({Status.SUCCEEDED, Status.SKIPPED, Status.CANCELLED, Status.DROPPED})
    RETRIABLE = frozenset({Status.RETRYING, Status.WAITING, Status.FAILED, Status.CANCELLED})

    run = models.ForeignKey(Run, models.CASCADE, related_name="steps", db_index=False)
    name = models.CharField(max_length=100)
    position = models.PositiveSmallIntegerField()
    needs = models.JSONField(default=list)
    queue = models.CharField(max_length=20, blank=True)

    status = models.CharField(max_length=20, choices=Status, default=Status.BLOCKED)
    # Why it has this status, where that needs saying.
    reason = models.TextField(blank=True)
    input = models.JSONField(null=True)
    output = models.JSONField(null=True)
    answer = models.JSONField(null=True)
    # Also the fence: a worker may record only the attempt that it claimed.
    attempts = models.PositiveIntegerField(default=0)
    failures_in_a_row = models.PositiveIntegerField(default=0)
    errors = models.JSONField(default=list)
    started_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)
    # Of the last attempt.
    duration = models.DurationField(null=True)

    # A worker may take it from `due_at`; the sweep sends a wake-up at `wake_at`.
    due_at = models.DateTimeField(null=True)
    wake_at = models.DateTimeField(null=True)
    # By the database's clock, so that neither a worker's nor the sandbox's can end a lease.
    leased_until = models.DateTimeField(null=True)
    # What was asked of it while it ran, to be honoured when that attempt ends.
    resume_requested = models.BooleanField(default=False)
    cancel_reason = models.TextField(blank=True)

    class Meta:
        ordering = ["position", "id"]
        constraints = [models.UniqueConstraint(fields=["run", "name"], name="step_once")]
        indexes = [
            models.Index(
                fields=[field], condition=models.Q(**{f"{field}__isnull": False}), name=name
            )
            for field, name in [("wake_at", "step_due"), ("leased_until", "step_leased")]
        ] + [
            models.Index(
                fields=["status", "name"],
                condition=models.Q(status__in=["retrying", "waiting", "failed"]),
                name="step_held_up",
            )
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def can_retry(self) -> bool:
        return self.status in self.RETRIABLE

import uuid

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.db import models

from billing.runtime import clock


class Installation(models.Model):
    """The one row that says whose database this is.

    Its id goes on every checkout, which tells our sales from others on the same account.
    """

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    public_id = models.UUIDField(default=uuid.uuid4)
    created_at = models.DateTimeField(default=clock.now)
    mode = models.CharField(max_length=10)

    class Meta:
        constraints = [models.CheckConstraint(condition=models.Q(id=1), name="one_installation")]

    def __str__(self) -> str:
        return str(self.public_id)

    @classmethod
    def current(cls) -> "Installation":
        installation, _ = cls.objects.get_or_create(id=1, defaults={"mode": settings.MODE})
        if installation.mode != settings.MODE:
            raise ImproperlyConfigured(
                f"DATABASE_URL (or --data-dir) holds {installation.mode} data, but "
                f"the provider's keys select {settings.MODE} mode. Give each mode its own database."
            )
        return installation

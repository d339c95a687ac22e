from fulfilment.engine.models import Run, Step
from fulfilment.models.alerts import Alert
from fulfilment.models.emails import Email
from fulfilment.models.github import RepositoryAccess
from fulfilment.models.notices import Notice

__all__ = ["Alert", "Email", "Notice", "RepositoryAccess", "Run", "Step"]

from fulfilment.engine.models import Run, Step
from fulfilment.models.alerts import Alert
from fulfilment.models.emails import Email
from fulfilment.models.github import RepositoryAccess

__all__ = ["Alert", "Email", "RepositoryAccess", "Run", "Step"]

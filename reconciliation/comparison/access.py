"""The checks that span providers: doubled subscriptions, and who is in each repository."""

from django.contrib.postgres.aggregates import ArrayAgg
from django.db.models import Case, CharField, Count, Exists, F, OuterRef, Value, When
from django.db.models.functions import Cast, Coalesce, Concat, NullIf

from billing.models import Grant, Price, Subscription
from billing.runtime.failures import StaffMustAct
from billing.runtime.locks import exclusive
from fulfilment.benefits.github import api
from fulfilment.benefits.github.access import lock_name
from fulfilment.models import RepositoryAccess
from reconciliation.comparison.ledger import Difference, Kind, Ledger

Status = RepositoryAccess.Status


def check_subscriptions(ledger: Ledger) -> None:
    # Guests have a customer for each purchase, so they are told apart by their address.
    person = Case(
        When(customer__external_id="", then=NullIf("customer__email", Value(""))),
        default=Cast("customer_id", CharField()),
        output_field=CharField(),
    )
    family = NullIf("price__product__family", Value(""))
    product = Coalesce(family, Cast("price__product_id", CharField()))
    kind = Case(
        When(price__billing=Price.Billing.METERED, then=F("price__slug")),
        default=Value(""),
        output_field=CharField(),
    )
    doubled = (
        Subscription.objects.exclude(status=Subscription.Status.CANCELLED)
        .filter(cancel_at=None)
        .values(person=person, product=Concat(product, Value(" "), kind, output_field=CharField()))
        .annotate(count=Count("pk"), ids=ArrayAgg("provider_id", order_by="started_at"))
        .filter(count__gt=1, person__isnull=False)
    )
    for row in doubled:
        newest = Subscription.objects.filter(provider_id=row["ids"][-1])[0]
        theirs = f"{row['count']} that renew: {', '.join(row['ids'])}"
        difference = Difference(
            Kind.DOUBLE_SUBSCRIPTION, newest.provider_id, "one", theirs, newest.order_id
        )
        ledger.ask_staff(difference, "Cancel all but one, or dismiss this.")
    ledger.close_unseen(Kind.DOUBLE_SUBSCRIPTION)


def check_github(ledger: Ledger) -> None:
    for repository in RepositoryAccess.objects.values_list("repository", flat=True).distinct():
        try:
            with exclusive(lock_name(repository), patience=30):
                _check_repository(ledger, repository)
        except StaffMustAct as error:
            difference = Difference(Kind.GITHUB, repository, "sold", "cannot be read")
            ledger.ask_staff(difference, str(error))
    ledger.close_unseen(Kind.GITHUB)


def _check_repository(ledger: Ledger, repository: str) -> None:
    # Invitations first: one that is accepted between the two calls then shows in the second.
    inside = {each.invitee_id for each in api.invitations(repository) if each.is_live}
    inside |= api.collaborator_ids(repository)
    grants = Grant.objects.filter(repository_accesses=OuterRef("pk"))
    accesses = RepositoryAccess.objects.filter(repository=repository).annotate(
        is_granted=Exists(grants.filter(status=Grant.Status.GRANTED)),
        is_changing=Exists(grants.filter(status__in=[Grant.Status.PENDING, Grant.Status.REVOKING])),
    )
    for access in accesses.filter(is_changing=False).iterator():
        name, is_inside = f"{repository}:{access.user_id}", access.user_id in inside
        if access.is_granted and not is_inside:
            order_id = access.grants.values_list("order_id", flat=True).first()
            theirs = "no longer a collaborator" if access.accepted_at else "the invitation lapsed"
            difference = Difference(
                Kind.GITHUB, name, f"{access.login} is owed access", theirs, order_id
            )
            ledger.ask_staff(difference, "Their order's page offers them a new invitation.")
            if not ledger.is_dry_run:
                RepositoryAccess.objects.filter(pk=access.pk).update(
                    status=Status.LAPSED, next_check_at=None
                )
        elif is_inside and not access.is_granted and not access.had_access_before:
            difference = Difference(Kind.GITHUB, name, f"{access.login} is owed none", "has access")
            ledger.ask_staff(difference, "Remove them on GitHub, or dismiss this if it is meant.")

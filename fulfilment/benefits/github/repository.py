from django.utils.translation import gettext as _

from billing import cleaning
from billing.benefit_types import BenefitType
from billing.models import Grant
from billing.runtime.failures import CustomerMustAct
from fulfilment.benefits.github import access, api


class GitHubRepository(BenefitType):
    kind = "github_repository"
    label = "GitHub repository"
    needs_github_username = True

    def clean(self, value: str) -> str:
        return cleaning.github_repository(value)

    def describe(self, value: str) -> str:
        return _("Access to %(repository)s on GitHub") % {"repository": value}

    def grant(self, grant: Grant) -> None:
        username = grant.order.github_username
        if not username:
            raise CustomerMustAct("The buyer has not given a GitHub username.")
        account = api.account_named(username)
        if account is None:
            raise CustomerMustAct(f"GitHub has no user named {username}.")
        if not account.is_person:
            raise CustomerMustAct(f"{username} is not a person's account, so it cannot be invited.")
        access.ensure(grant.value, account).grants.add(grant)

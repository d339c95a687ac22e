"""Says what was lost, doubled or wrongly kept. What a buyer is owed follows from the providers'
records alone, by rules that share no code with the product."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from benchmarks.chaos.purchases import Purchase
from benchmarks.chaos.records import LICENSE_KEY, Mail, Payment, Records

Kind = Literal["lost", "doubled", "wrongly_kept"]
KINDS: tuple[Kind, ...] = ("lost", "doubled", "wrongly_kept")
Finding = tuple[Kind, str]

BUYER = re.compile(r"\bbuyer-[\w-]+@example\.com")


@dataclass(frozen=True)
class Violation:
    kind: Kind
    buyer: str
    what: str


@dataclass(frozen=True)
class Total:
    """In minor units: the provider's figure, then ours."""

    provider: str
    currency: str
    paid: int
    our_paid: int
    refunded: int
    our_refunded: int

    @property
    def agrees(self) -> bool:
        return (self.paid, self.refunded) == (self.our_paid, self.our_refunded)


def violations(purchases: Sequence[Purchase], records: Records) -> list[Violation]:
    # Mail to staff goes with the buyer whom it is about.
    mails: dict[str, list[Mail]] = defaultdict(list)
    for mail in records.mails:
        about = BUYER.search(f"{mail.to} {mail.text}")
        mails[about[0] if about else mail.to].append(mail)
    found = [
        Violation(kind, purchase.email, what)
        for purchase in purchases
        for kind, what in Case(purchase, records, mails.pop(purchase.email, [])).findings()
    ]
    for to, others in mails.items():
        found += [Violation(kind, to, what) for kind, what in _repeats(others)]
    buyers = {purchase.email for purchase in purchases}
    strays = {p.id: p for p in records.payments + records.our_payments if p.email not in buyers}
    return found + [
        Violation("doubled", stray.email, f"payment {stray.id}, which no buyer made")
        for stray in strays.values()
    ]


def totals(records: Records) -> list[Total]:
    def sums(payments: list[Payment], account: tuple[str, str]) -> tuple[int, int]:
        held = [each for each in payments if (each.provider, each.currency) == account]
        return sum(each.amount for each in held), sum(sum(each.refunds) for each in held)

    found = []
    for account in sorted(
        {(p.provider, p.currency) for p in records.payments + records.our_payments}
    ):
        theirs, ours = sums(records.payments, account), sums(records.our_payments, account)
        found.append(Total(*account, theirs[0], ours[0], theirs[1], ours[1]))
    return found


class Case:
    """One purchase, and the records about it."""

    def __init__(self, purchase: Purchase, records: Records, mails: list[Mail]) -> None:
        self.purchase, self.records, self.mails = purchase, records, mails
        self.payments = [each for each in records.payments if each.email == purchase.email]
        # A run ends within the period that a subscriber last paid for.
        self.is_owed = bool(self.payments) and not self.payments[-1].is_given_back

    def findings(self) -> Iterator[Finding]:
        yield from self._money()
        yield from self._books()
        yield from self._license()
        yield from self._repositories()
        yield from self._mail()

    def _money(self) -> Iterator[Finding]:
        due = self.purchase.payments_due
        yield from _count("charge", len(self.payments), due, due)
        made = Counter((each.id, amount) for each in self.payments for amount in each.refunds)
        yield from _compare("refund", Counter(self.purchase.refunds_asked), made)

    def _books(self) -> Iterator[Finding]:
        def entries(payments: list[Payment]) -> Counter[tuple[str, int]]:
            signed = ((p.id, n) for p in payments for n in (p.amount, *(-r for r in p.refunds)))
            return Counter(signed)

        ours = [each for each in self.records.our_payments if each.email == self.purchase.email]
        yield from _compare("our record", entries(self.payments), entries(ours))

    def _license(self) -> Iterator[Finding]:
        email = self.purchase.email
        mailed = {key for m in self.mails if m.to == email for key in LICENSE_KEY.findall(m.text)}
        keys = mailed | {key for holder, key in self.records.our_licenses if holder == email}
        yield from _count("license", len(keys), 0, 1)
        if self.is_owed and not mailed & self.records.valid_keys:
            yield "lost", "a valid license key in their mail"
        if not self.is_owed and keys & self.records.valid_keys:
            yield "wrongly_kept", "a valid license key"

    def _repositories(self) -> Iterator[Finding]:
        for repository in self.purchase.item.repositories:
            pair = self.purchase.login, repository
            yield from _count(f"invitation to {repository}", self.records.invited.count(pair), 0, 1)
            if self.is_owed != (pair in self.records.admitted):
                yield "lost" if self.is_owed else "wrongly_kept", f"access to {repository}"

    def _mail(self) -> Iterator[Finding]:
        """Mail about something that was paid back before it could be sent may be left out."""
        repositories, renewals = len(self.purchase.item.repositories), self.payments[1:]
        refunds = sum(len(each.refunds) for each in self.payments)
        kept_renewals = sum(not each.is_given_back for each in renewals)
        # How its subject starts -> the least and the most that there may be
        expected = {
            "Your order of": (int(self.is_owed), 1),
            "Your GitHub access": (repositories * self.is_owed, repositories),
            "Your receipt": (kept_renewals, len(renewals)),
            "Your (partial )?refund": (refunds, refunds),
            "New sale": (0, 1),
            "Refunded in full|Partly refunded": (0, refunds),
        }
        others = self.mails
        for subject, (least, most) in expected.items():
            sent = [mail for mail in others if re.match(subject, mail.subject)]
            others = [mail for mail in others if mail not in sent]
            yield from _count(f"mail '{subject}'", len(sent), least, most)
        yield from _repeats(others)


def _repeats(mails: list[Mail]) -> Iterator[Finding]:
    for mail, times in Counter(mails).items():
        yield from _count(f"mail '{mail.subject}'", times, 1, 1)


def _count(what: str, found: int, least: int, most: int) -> Iterator[Finding]:
    for _ in range(found, least):
        yield "lost", what
    for _ in range(most, found):
        yield "doubled", what


def _compare(
    what: str, wanted: Counter[tuple[str, int]], found: Counter[tuple[str, int]]
) -> Iterator[Finding]:
    for entry in wanted | found:
        payment, amount = entry
        yield from _count(
            f"{what} of {amount} on {payment}", found[entry], wanted[entry], wanted[entry]
        )

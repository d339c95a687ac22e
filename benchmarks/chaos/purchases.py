"""Who buys what, and what each will do afterwards."""

import random
from dataclasses import dataclass, field
from itertools import cycle, product

PROVIDERS = ("stripe", "paypal")
# With the amount of each. JPY has no minor unit, which the two providers write differently.
CURRENCIES = {"USD": 4999, "EUR": 1901, "JPY": 2501}
# More than the 50 whom GitHub lets a repository invite in a day, so that some must wait.
BUYERS_OF_A_KIT = 60
RETURNING_SHARE = 0.6


@dataclass(frozen=True)
class Item:
    """A product with a license key, and its one price."""

    slug: str
    currency: str
    is_weekly: bool = False
    repositories: tuple[str, ...] = ()

    @property
    def amount(self) -> int:
        return CURRENCIES[self.currency]


@dataclass(frozen=True)
class RefundWish:
    """For the newest payment. Made right after paying, or else once the plans have renewed."""

    is_late: bool
    through_api: bool
    # All that is left, or else a third.
    is_full: bool
    cancels: bool = False


@dataclass
class Purchase:
    login: str
    provider: str
    item: Item
    returns: bool = True
    accepts_invitations: bool = True
    wishes: tuple[RefundWish, ...] = ()

    # What the buyer and the seller's app have done so far.
    order_id: str = ""
    checkout_id: str = ""
    return_url: str = ""
    refunds_asked: list[tuple[str, int]] = field(default_factory=list)
    payments_due: int = 1

    @property
    def email(self) -> str:
        return f"{self.login}@example.com"

    @property
    def renews(self) -> bool:
        return self.item.is_weekly and not any(wish.cancels for wish in self.wishes)


# The first four have every kind of refund between them, which makes a run of 24 a whole one.
FATES: list[tuple[RefundWish, ...]] = [
    (
        RefundWish(is_late=False, through_api=True, is_full=False),
        RefundWish(is_late=True, through_api=False, is_full=True),
    ),
    (),
    (RefundWish(is_late=False, through_api=False, is_full=True),),
    (
        RefundWish(is_late=False, through_api=False, is_full=False),
        RefundWish(is_late=True, through_api=True, is_full=True),
    ),
    (RefundWish(is_late=False, through_api=True, is_full=True, cancels=True),),
    (RefundWish(is_late=True, through_api=False, is_full=False),),
    (RefundWish(is_late=True, through_api=True, is_full=False),),
    *[()] * 9,
]


def crowd(size: int, seed: int) -> list[Purchase]:
    """Two in three buy a kit, and the others a weekly plan."""
    chance, purchases, kits = random.Random(seed), [], 0
    currencies = list(CURRENCIES)
    parts = cycle(product(FATES, (False, True, False), PROVIDERS))
    for number, (wishes, is_weekly, provider) in zip(range(size), parts, strict=False):
        if is_weekly:
            currency = chance.choice(currencies)
            item = Item(f"plan-{currency.lower()}", currency, is_weekly=True)
        else:
            shelf, kits = kits // BUYERS_OF_A_KIT, kits + 1
            currency = currencies[shelf % len(currencies)]
            item = Item(f"kit-{shelf}", currency, repositories=(f"example-org/kit-{shelf}",))
        returns, accepts = chance.random() < RETURNING_SHARE, chance.random() < 0.5
        purchases.append(Purchase(f"buyer-{number}", provider, item, returns, accepts, wishes))
    chance.shuffle(purchases)
    return purchases

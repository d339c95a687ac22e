"""Kills the worker at each point of each step of a purchase and a refund, one point at a time."""

import sys
from collections import defaultdict
from dataclasses import dataclass
from itertools import product

from benchmarks.chaos import records, rig, traffic
from benchmarks.chaos.host import DEATHS
from benchmarks.chaos.pace import Pace
from benchmarks.chaos.purchases import PROVIDERS, Item, Purchase, RefundWish
from benchmarks.chaos.report import Report
from benchmarks.chaos.shop import Shop
from benchmarks.chaos.tripwires import AFTER, BEFORE, PASSED, WORKFLOWS
from config.stack.errors import StackError
from config.stack.system import Stack
from fulfilment.engine.workflow import registry

REFUND = RefundWish(is_late=False, through_api=True, is_full=True, cancels=True)
ACTS = ("buying", "refunding")


@dataclass(frozen=True)
class Scene:
    provider: str
    is_weekly: bool

    def __str__(self) -> str:
        return f"{self.provider} {'plan' if self.is_weekly else 'kit'}"


def run(stack: Stack, only: str) -> Report:
    trials = Trials(Shop(stack))
    reached = trials.rehearse()
    # A step that no rehearsal gets through counts as a fault that never happened.
    points = {point for _act, point in reached}
    needed = [
        f"{w}.{s} {at}" for w in WORKFLOWS for s in registry[w].steps for at in (BEFORE, AFTER)
    ]
    kills = {point: 0 for point in needed if point not in points}
    for number, ((act, point), scenes) in enumerate(sorted(reached.items())):
        # Only a step that calls the provider can differ with it. The others take turns.
        for scene in scenes if _calls_provider(point) else [scenes[number % len(scenes)]]:
            if only in (name := f"{point}, {act} a {scene}") and not trials.unsettled:
                print(f"buyer-{len(trials.purchases)}: {name}", file=sys.stderr)
                kills[name] = trials.kill_at(act, point, scene)
    if not kills:
        raise StackError(f"No kill point has {only!r} in its name.")
    found = records.gather(trials.shop, trials.purchases)
    return Report(trials.purchases, found, kills, trials.unsettled, {})


class Trials:
    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self.purchases: list[Purchase] = []
        self.unsettled: list[str] = []
        self._pace = Pace(shop)

    def rehearse(self) -> dict[tuple[str, str], list[Scene]]:
        """Finds the points, and the scenes that reach each, by playing them with no kill."""
        reached = defaultdict(list)
        for is_weekly, provider in product((False, True), PROVIDERS):
            scene = Scene(provider, is_weekly)
            purchase = self._cast(scene)
            for act in ACTS:
                before = rig.noted(PASSED)
                self._play(act, purchase)
                for point in rig.noted(PASSED) - before:
                    reached[act, point].append(scene)
        return reached

    def kill_at(self, act: str, point: str, scene: Scene) -> int:
        """Returns how often the worker died there."""
        purchase = self._cast(scene)
        for earlier in ACTS[: ACTS.index(act)]:
            self._play(earlier, purchase)
        before = rig.noted(DEATHS)
        rig.shared_file(point).touch()
        self._play(act, purchase)
        rig.shared_file(point).unlink(missing_ok=True)
        return (rig.noted(DEATHS) - before)["worker killed"]

    def _cast(self, scene: Scene) -> Purchase:
        number = len(self.purchases)
        # The purchase workflow gives the first repository, and the benefit workflow the second.
        repositories = (f"example-org/first-{number}", f"example-org/second-{number}")
        item = Item(f"item-{number}", "USD", scene.is_weekly, repositories)
        self.shop.stock([item])
        self.purchases.append(Purchase(f"buyer-{number}", scene.provider, item))
        return self.purchases[-1]

    def _play(self, act: str, purchase: Purchase) -> None:
        if act == "buying":
            traffic.buy(self.shop, purchase)
        else:
            traffic.accept_invitations(self.shop, [purchase])
            traffic.refund(self.shop, purchase, REFUND)
        self.unsettled = self._pace.settle()


def _calls_provider(point: str) -> bool:
    workflow, step = point.split()[0].split(".")
    return registry[workflow].steps[step].queue == "providers"

"""Where a provider sends its events."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Endpoint:
    id: str
    url: str
    events: frozenset[str]
    """Their types, among which `*` stands for all."""

    is_enabled: bool = True
    credential: str = ""
    """What the provider's `webhook_setting` must hold, if the provider tells."""

    def lacks(self, wanted: Iterable[str]) -> list[str]:
        return [] if "*" in self.events else [name for name in wanted if name not in self.events]

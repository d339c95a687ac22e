"""Takes a person's names and addresses out of text that must otherwise stay."""

import re
from collections.abc import Iterable
from typing import Any

from django.db.models import Q, QuerySet

MARK = "[erased]"


class Redaction:
    def __init__(self, words: Iterable[str]) -> None:
        # Longest first, or a name would be cut out of the address that contains it.
        self.words = sorted({word for word in words if word.strip()}, key=len, reverse=True)
        either = "|".join(map(re.escape, self.words)) or "(?!)"
        self._pattern = re.compile(rf"(?<![\w-])(?<!\w[.+])(?:{either})(?![\w@-]|\.\w)", re.I)

    def of(self, value: Any) -> Any:
        if isinstance(value, str):
            return self._pattern.sub(MARK, value)
        if isinstance(value, list):
            return [self.of(each) for each in value]
        if isinstance(value, dict):
            return {key: self.of(each) for key, each in value.items()}
        return value

    def mentions(self, *fields: str) -> Q:
        """Rows that hold one of the addresses. A name alone could be anyone's."""
        found = Q(pk__in=[])
        for field in fields:
            for address in (word for word in self.words if "@" in word):
                whole = rf"(^|[^[:alnum:]._+-]){re.escape(address)}(?![[:alnum:]-]|\.[[:alnum:]])"
                found |= Q(**{f"{field}__iregex": whole})
        return found

    def apply(self, rows: QuerySet, *fields: str) -> None:
        for pk, *values in rows.values_list("pk", *fields):
            changed = {
                field: redacted
                for field, value in zip(fields, values, strict=True)
                if (redacted := self.of(value)) != value
            }
            if changed:
                rows.model.objects.filter(pk=pk).update(**changed)

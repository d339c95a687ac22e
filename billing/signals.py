"""Facts, each sent inside the transaction that writes it. A receiver's rows commit with the fact,
and its exception undoes the fact. Receivers make no network calls."""

from django.dispatch import Signal

order_paid = Signal()
"""With `order`."""

order_failed = Signal()
"""With `order`: a delayed payment did not arrive."""

staff_needed = Signal()
"""With `key` (the same for repeats of one problem), `title`, `detail` and an admin `path`."""

staff_no_longer_needed = Signal()
"""With the `key` of an earlier `staff_needed`."""

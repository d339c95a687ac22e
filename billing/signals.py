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

period_paid = Signal()
"""With `period`: a subscription's payment other than the one at sign-up."""

renewal_failed = Signal()
"""With `subscription`, on every sync that finds a charge overdue."""

renewal_settled = Signal()
"""With `subscription`: nothing is overdue any more, because it was paid or cancelled."""

subscription_cancelled = Signal()
"""With `subscription`, and the audit `entry` that tells this time from others."""

subscription_resumed = Signal()
"""With `subscription` and `entry`."""

plan_changed = Signal()
"""With `subscription` and `entry`: an upgrade took effect, or a downgrade was booked."""

access_ended = Signal()
"""With `entitlement`, now suspended or expired, the `order` last in force, and `entry`."""

grant_changed = Signal()
"""With a `grant` that needs an outside call, and `with_order`: whether its order was just paid."""

usage_summed = Signal()
"""With a new usage `report`."""

github_username_given = Signal()
"""With `order`."""

order_expired = Signal()
"""With `order`: its checkout was left unpaid."""

refund_requested = Signal()
"""With the refund `request`."""

refund_made = Signal()
"""With `refund`, wherever it was made, and `is_full`: with it, nothing of the payment is left."""

payment_reversed = Signal()
"""With `payment`, on every sync that finds it wholly refunded or lost in a dispute."""

dispute_changed = Signal()
"""With `dispute`, which is new or has a new status, and `entry`."""

fraud_warned = Signal()
"""With a new fraud `warning`."""

card_testing_suspected = Signal()
"""With `customer` and their latest `order`, on every decline from the limit on."""

customer_cleared = Signal()
"""With `customer`, whose declines so far no longer count."""

refunded_amount_changed = Signal()
"""With `payment`, whose order is restated, and the amount that stood refunded `before`."""

subscription_synced = Signal()
"""With `subscription`, and a copy of it from `before`, or None if it is new."""

access_changed = Signal()
"""With `entitlement` and the `order` in force: its terms, benefits or license key changed."""

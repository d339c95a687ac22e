"""Time, failures, locks and wake-ups: what all background work shares. No money here."""

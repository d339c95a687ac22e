"""`make bench`. Figures are measured here, and never in tests."""

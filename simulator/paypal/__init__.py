"""PayPal's REST API, its buyer's pages and its webhooks. See docs/simulator-paypal.md."""

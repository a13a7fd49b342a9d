"""A simulated Toss Payments: card billing, its card window and its webhooks."""

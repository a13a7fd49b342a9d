"""Cards, subscriptions and payments through Toss Payments."""

"""The texts of the privacy, terms, refund and support pages."""

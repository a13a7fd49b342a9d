"""The privacy, terms, refund and support pages' texts, and the business that they speak for."""

"""Web join: who has consented, what became of them, and bringing them back."""

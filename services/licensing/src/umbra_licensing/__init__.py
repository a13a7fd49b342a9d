"""Plans, and what each guild may use."""

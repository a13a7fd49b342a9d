"""The pages that a person sees: consent, and the sandbox's own view of its guilds."""

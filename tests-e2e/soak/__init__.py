"""`make soak`: many guilds at work on two replicas of everything, while things break."""

"""The connections to Discord's gateway, and which process keeps which."""

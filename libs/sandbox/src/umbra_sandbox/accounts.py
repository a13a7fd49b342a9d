"""Umbra's credentials in the sandbox. They are public and open nothing anywhere else."""

import base64

APPLICATION_ID = "1300000000000000001"
"""The application's id, which is also the bot's user id."""


def token_prefix(user_id: str) -> str:
    """The first part of a bot token, from which client libraries read the user id."""
    return base64.b64encode(user_id.encode()).decode().rstrip("=")


BOT_TOKEN = f"{token_prefix(APPLICATION_ID)}.sandbox.umbra"
CLIENT_SECRET = "sandbox-client-secret"
TOSS_SECRET_KEY = "test_sk_sandbox"
TOSS_CLIENT_KEY = "test_ck_sandbox"

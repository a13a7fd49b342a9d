"""Delivers webhooks, unsigned, and sends them again until the answer is 200."""

import asyncio
from collections.abc import Callable

import aiohttp

from umbra_sandbox.toss.merchant import Merchant, Webhook, korean_time

_RESEND_AFTER_MINUTES = (1, 4, 16, 64, 256, 1024, 4096)
_ANSWER_WITHIN = aiohttp.ClientTimeout(total=10)
_TICK_SECONDS = 0.25


async def keep_delivering(merchant: Merchant, now: Callable[[], float]) -> None:
    while True:
        await asyncio.sleep(_TICK_SECONDS)
        for webhook in [w for w in merchant.webhooks if w.due_at is not None and w.due_at <= now()]:
            if url := merchant.settings.webhook_url:
                status = await _deliver(webhook, url)
                waits = () if status == 200 else _RESEND_AFTER_MINUTES[len(webhook.statuses) :]
                webhook.due_at = now() + waits[0] * 60 if waits else None
                webhook.statuses.append(status)


async def _deliver(webhook: Webhook, url: str) -> int:
    headers = {
        "tosspayments-webhook-transmission-id": webhook.id,
        "tosspayments-webhook-transmission-time": korean_time().isoformat(timespec="seconds"),
        "tosspayments-webhook-transmission-retried-count": str(len(webhook.statuses)),
    }
    try:
        async with aiohttp.request(
            "POST",
            url,
            json=webhook.body,
            headers=headers,
            timeout=_ANSWER_WITHIN,
            allow_redirects=False,
        ) as response:
            return response.status
    except (aiohttp.ClientError, TimeoutError):
        return 0

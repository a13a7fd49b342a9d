"""Asks a service whether it is ready."""

import aiohttp

NO_ANSWER = "no answer"


async def failing_checks(url: str) -> set[str]:
    timeout = aiohttp.ClientTimeout(total=10)
    try:
        async with aiohttp.request("GET", f"{url}/readyz", timeout=timeout) as response:
            checks = await response.json()
    except (aiohttp.ClientError, TimeoutError):
        return {NO_ANSWER}
    if response.status not in (200, 503):
        return {f"HTTP {response.status}"}
    return {name for name, passes in checks.items() if not passes}

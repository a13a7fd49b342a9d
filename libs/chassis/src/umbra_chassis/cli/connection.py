"""Finds the services for a command line, by their URL settings or in `umbra up`'s folder."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from umbra_chassis.settings import service_urls
from umbra_contracts.api.client import ServiceClient
from umbra_contracts.api.operation import Operation, ReplyT, RequestT
from umbra_contracts.base import OPERATOR, ItemT, Page
from umbra_contracts.errors import Unavailable

DEFAULT_DATA_DIR = ".umbra"
STACK_FILE = "stack.json"
SERVICE_TOKEN_FILE = "secrets/service-token"


def operator_client(data_dir: Path | None = None) -> ServiceClient:
    token, urls = os.environ.get("UMBRA_SERVICE_TOKEN"), service_urls()
    if data_dir is None and token and urls:
        return ServiceClient(urls, token)
    folder = data_dir or Path(os.environ.get("UMBRA_DATA_DIR") or DEFAULT_DATA_DIR)
    try:
        stack = json.loads((folder / STACK_FILE).read_text())
    except FileNotFoundError:
        raise Unavailable(
            f"No stack is running in {folder}. Start `umbra up`, or set UMBRA_DATA_DIR."
        ) from None
    return ServiceClient(stack["service_urls"], (folder / SERVICE_TOKEN_FILE).read_text().strip())


async def call(
    operation: Operation[RequestT, ReplyT], request: RequestT, file: Iterable[bytes] = ()
) -> ReplyT:
    async with operator_client() as client:
        return await client.call(operation, request, OPERATOR, file)


async def call_for_all(
    operation: Operation[RequestT, Page[ItemT]], request: RequestT
) -> list[ItemT]:
    async with operator_client() as client:
        return [item async for item in client.each(operation, request, OPERATOR)]

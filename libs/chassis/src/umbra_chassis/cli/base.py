"""Runs a command so that every failure is one line and a non-zero exit."""

import asyncio
import functools
import sys
from collections.abc import Callable, Coroutine
from typing import Any, NoReturn, ParamSpec
from uuid import UUID

import click
import msgspec

from umbra_chassis.cli.output import json_option, printable
from umbra_chassis.settings import EXIT_MISCONFIGURED, StartupError
from umbra_contracts.base import Snowflake
from umbra_contracts.errors import UmbraError

P = ParamSpec("P")


def discord_id(value: str) -> str:
    try:
        return str(msgspec.convert(value.strip(), Snowflake))
    except msgspec.ValidationError:
        raise ValueError(f"{value!r} is not a Discord id.") from None


def umbra_id(value: str) -> UUID:
    try:
        return UUID(value.strip())
    except ValueError:
        raise ValueError(f"{value!r} is not an id that Umbra gave.") from None


GUILD = click.argument("guild_id", type=discord_id)
YES = click.option("--yes", "-y", is_flag=True, help="Do not ask first.")


def confirm(question: str, yes: bool) -> None:
    """Asks on standard error, which leaves the output to the result."""
    if not yes:
        click.confirm(question, abort=True, err=True)


def async_command(function: Callable[P, Coroutine[Any, Any, None]]) -> Callable[P, None]:
    @functools.wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> None:
        asyncio.run(function(*args, **kwargs))

    return run


def run_cli(root: click.Group) -> NoReturn:
    _accept_json_everywhere(root)
    try:
        code = root.main(standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(error.exit_code)
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except click.Abort:
        _fail("Stopped.", 130)
    except StartupError as error:
        _fail(str(error), EXIT_MISCONFIGURED)
    except (UmbraError, OSError) as error:
        _fail(str(error), 1)
    sys.exit(code if isinstance(code, int) else 0)


def _accept_json_everywhere(command: click.Command) -> None:
    if not any("--json" in parameter.opts for parameter in command.params):
        json_option(command)
    for child in getattr(command, "commands", {}).values():
        _accept_json_everywhere(child)


def _fail(cause: str, code: int) -> NoReturn:
    click.echo(f"Error: {printable(' '.join(cause.split()))}", err=True)
    sys.exit(code)

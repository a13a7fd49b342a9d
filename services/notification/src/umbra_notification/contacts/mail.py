"""E-mail, through the operator's SMTP server."""

import asyncio
import logging
import re
from dataclasses import dataclass
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime

from umbra_chassis.clock import Clock
from umbra_chassis.ids import new_id
from umbra_chassis.settings import StartupError
from umbra_contracts.errors import Invalid, Unavailable
from umbra_discord.messages import Attachment
from umbra_discord.words import plain
from umbra_notification.contacts.errors import Refused, error
from umbra_notification.settings import NotificationSettings

log = logging.getLogger(__name__)

LONGEST_SEND_S = 30
_PORTS = {"starttls": 587, "tls": 465, "none": 25}
# Narrower than RFC 5322: no quoting, routing or encoded words, which could name a second reader.
_LOCAL_PART = re.compile(r"(?=.{1,64}$)[\w+'-]+(?:\.[\w+'-]+)*", re.ASCII)
_DOMAIN = re.compile(r"(?:[a-z0-9](?:[a-z0-9-]*[a-z0-9])?\.)+[a-z][a-z0-9-]*[a-z0-9]")
_LONGEST_ADDRESS = 254
# A bare 5xx to RCPT is about the address. These are about Umbra's login or the relay.
_OPERATORS_FAULT = re.compile(r"53\d|\d+ 5\.7\.")


def read_address(typed: str) -> str:
    local, _, domain = typed.strip().rpartition("@")
    try:
        domain = domain.encode("idna").decode().lower()
    except UnicodeError:
        domain = ""
    address = f"{local}@{domain}"
    is_whole = _LOCAL_PART.fullmatch(local) and _DOMAIN.fullmatch(domain)
    if not is_whole or len(address) > _LONGEST_ADDRESS:
        raise error(Invalid, "bad_address")
    return address


@dataclass(frozen=True)
class Mailer:
    settings: NotificationSettings
    clock: Clock

    def __post_init__(self) -> None:
        settings = self.settings
        if not self.is_set_up:
            return
        try:
            read_address(settings.smtp_from)
        except Invalid:
            raise StartupError(
                "UMBRA_SMTP_FROM must be an address such as umbra@example.com."
            ) from None
        if bool(settings.smtp_username) != bool(settings.smtp_password):
            raise StartupError("Set both UMBRA_SMTP_USERNAME and UMBRA_SMTP_PASSWORD, or neither.")
        if settings.smtp_password and settings.smtp_security == "none":
            raise StartupError(
                "UMBRA_SMTP_PASSWORD would be sent unencrypted. "
                "Set UMBRA_SMTP_SECURITY to starttls or tls."
            )

    @property
    def is_set_up(self) -> bool:
        return bool(self.settings.smtp_host)

    async def send(
        self, address: str, text: str, file: Attachment | None = None, follows: str | None = None
    ) -> str:
        """Gives its Message-ID. `text` is in Discord's markup, and its first line is the subject.

        Raises `Refused`, or `Unavailable` to be tried again.
        """
        if not self.is_set_up:
            raise error(Unavailable, "email_off")
        import aiosmtplib

        settings, mail = self.settings, self._compose(address, plain(text), file, follows)
        try:
            async with asyncio.timeout(LONGEST_SEND_S):
                await aiosmtplib.send(
                    mail,
                    recipients=[address],
                    hostname=settings.smtp_host,
                    port=settings.smtp_port or _PORTS[settings.smtp_security],
                    username=settings.smtp_username or None,
                    password=settings.smtp_password or None,
                    use_tls=settings.smtp_security == "tls",
                    start_tls=settings.smtp_security == "starttls",
                )
        except aiosmtplib.SMTPRecipientsRefused as refusal:
            [reply] = refusal.recipients
            if reply.code >= 500 and not _OPERATORS_FAULT.match(f"{reply.code} {reply.message}"):
                raise Refused("address_refused", reply.code) from None
            raise _outage(reply, address) from None
        except aiosmtplib.SMTPDataError as reply:
            if reply.code >= 500:
                raise Refused("mail_refused", reply.code) from None
            raise _outage(reply, address) from None
        except (aiosmtplib.SMTPException, OSError) as failure:
            raise _outage(failure, address) from None
        return str(mail["Message-ID"])

    def _compose(
        self, address: str, text: str, file: Attachment | None, follows: str | None
    ) -> EmailMessage:
        sender = Address("Umbra", addr_spec=read_address(self.settings.smtp_from))
        mail = EmailMessage(SMTP.clone(cte_type="7bit"))
        mail["From"], mail["To"] = sender, address
        # The library would decode an encoded word in a server's name, line breaks and all.
        mail["Subject"] = " ".join(text.partition("\n")[0].split()).replace("=?", "= ?")
        mail["Date"] = format_datetime(self.clock())
        mail["Message-ID"] = f"<{new_id().hex}@{sender.domain}>"
        mail["Auto-Submitted"] = "auto-generated"
        if follows:
            mail["In-Reply-To"] = mail["References"] = follows
        mail.set_content(text)
        if file:
            mail.add_attachment(file.content.decode(), filename=file.filename)
        return mail


def _outage(failure: Exception, address: str) -> Unavailable:
    """The cause is for the operator alone, since it may name their host or login."""
    cause = re.sub(re.escape(address), "[address]", str(failure), flags=re.IGNORECASE)
    log.warning("The SMTP server did not take an e-mail: %s: %s", type(failure).__name__, cause)
    return error(Unavailable, "smtp_unavailable")

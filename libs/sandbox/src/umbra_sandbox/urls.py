"""The check on a URL to which the sandbox is asked to send a browser or a webhook."""

from yarl import URL


def is_web_url(text: str) -> bool:
    try:
        return text.startswith(("http://", "https://")) and bool(URL(text).host)
    except ValueError:
        return False

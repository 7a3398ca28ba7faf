"""Prefect's notification blocks."""

from dataclasses import dataclass
from typing import Any

from prefect.blocks.core import Block

from mlfrt.errors import InputError, UnavailableError


@dataclass(frozen=True)
class Notifier:
    name: str
    block: Any


def load_notifier(name: str) -> Notifier:
    """`name` is a saved block's slug, such as slack-webhook/experiments."""
    try:
        block = Block.load(name)
    except (ValueError, KeyError):
        raise InputError(f"The server has no block {name!r}. Save one, and name it as type/name.") from None
    if not hasattr(block, "notify"):
        raise InputError(f"The block {name!r} cannot notify. Name a notification block, such as a slack-webhook.")
    return Notifier(name, block)


def send(notifier: Notifier, subject: str, body: str) -> None:
    try:
        with notifier.block.raise_on_failure():
            notifier.block.notify(body=body, subject=f"mlfrt: {subject}")
    except Exception as error:
        # The error's own text would quote the webhook's address, which is a secret.
        raise UnavailableError(
            f"The block {notifier.name!r} could not notify ({type(error).__name__}). Check its settings."
        ) from None

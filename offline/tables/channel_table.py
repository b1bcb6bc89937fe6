"""Types and states of channels from a BIDS channels.tsv."""

from dataclasses import dataclass
from pathlib import Path

from ...core.codes import plain_text
from ...core.notices import Warn
from .table import is_missing, require_table


@dataclass(frozen=True)
class ChannelRow:
    """What a channels.tsv says of one channel: its type, and whether it is bad."""

    kind: str  # empty where the table doesn't say
    bad: bool


def read_channel_table(path: Path, warn: Warn) -> dict[str, ChannelRow]:
    """Read a channels.tsv. The keys are the channels' names in lower case."""
    table = require_table(path, {"name": ["name"]}, warn)
    name, kind, status = map(table.column, ("name", "type", "status"))
    return {
        plain_text(row.get(name)).casefold(): ChannelRow(
            "" if is_missing(row.get(kind)) else row.get(kind).casefold(), row.get(status).casefold() == "bad"
        )
        for row in table.rows()
    }

"""The summary as JSON, shortened until it fits an MQTT broker's limit on the size of a message."""

import json
from typing import Any

from ...core.notices import Notice, Warn
from ...core.summary import Summary
from ..recording.text import to_jsonable

_CURVE = 16  # a list of more numbers than this counts as a curve


def _without_curves(value: Any) -> Any:
    """Copy a JSON value, with every long list of numbers emptied."""
    if isinstance(value, dict):
        return {key: _without_curves(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    is_curve = len(value) > _CURVE and all(item is None or isinstance(item, int | float) for item in value)
    return [] if is_curve else [_without_curves(item) for item in value]


def _flat(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in fields.items() if not isinstance(item, dict | list)}


def _outline(summary: dict[str, Any]) -> dict[str, Any]:
    """Keep only the scalar fields of the summary and of each of its conditions."""
    return _flat(summary) | {"conditions": {name: _flat(fields) for name, fields in summary["conditions"].items()}}


class SummarySizer:
    """Encodes summaries in at most `most` bytes: whole if possible, else without curves, else as an outline."""

    def __init__(self, most: int) -> None:
        self._most, self._last, self._told = most, 0, False

    def payload(self, summary: Summary | None, tell: Warn) -> str | None:
        """Return the fullest JSON that fits, or None if none does. The first shortening is reported to `tell`."""
        whole = to_jsonable(summary)
        for omitted, shorten in (("", None), ("curves", _without_curves), ("details", _outline)):
            fields = shorten(whole) | {"omitted": omitted} if shorten else whole
            text = json.dumps(fields, allow_nan=False, separators=(",", ":"))
            if len(text) <= self._most:
                if omitted and not self._told:
                    self._told = True
                    message = f"The summary is over mqtt_summary_kb, so MQTT gets it without its {omitted}."
                    tell(Notice("mqtt_summary_shortened", message))
                self._last = len(text)
                return text
        return None

    def refuse(self) -> int:
        """Lower the limit because the broker refused the last payload, and return that payload's size in bytes."""
        self._most, self._told = self._last * 3 // 4, True
        return self._last

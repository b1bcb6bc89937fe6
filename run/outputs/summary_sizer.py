"""The summary as JSON, cut down to what a broker takes."""

import json
from collections.abc import Callable
from typing import Any

from ...core.summary import Summary
from ..recording.text import to_jsonable

_CURVE = 16  # numbers in a list


def _without_curves(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_curves(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    is_curve = len(value) > _CURVE and all(item is None or isinstance(item, int | float) for item in value)
    return [] if is_curve else [_without_curves(item) for item in value]


def _flat(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in fields.items() if not isinstance(item, dict | list)}


def _outline(summary: dict[str, Any]) -> dict[str, Any]:
    return _flat(summary) | {"conditions": {name: _flat(fields) for name, fields in summary["conditions"].items()}}


class SummarySizer:
    """Gives the fullest form within `most` bytes: whole, without curves, or each condition's plain figures alone."""

    def __init__(self, most: int) -> None:
        self._most, self._last, self._told = most, 0, False

    def payload(self, summary: Summary | None, tell: Callable[[str], None]) -> str | None:
        whole = to_jsonable(summary)
        for omitted, shorten in (("", None), ("curves", _without_curves), ("details", _outline)):
            fields = shorten(whole) | {"omitted": omitted} if shorten else whole
            text = json.dumps(fields, allow_nan=False, separators=(",", ":"))
            if len(text) <= self._most:
                if omitted and not self._told:
                    self._told = True
                    tell(f"The summary is over mqtt_summary_kb, so MQTT gets it without its {omitted}.")
                self._last = len(text)
                return text
        return None

    def refuse(self) -> int:
        """The last payload was too large. Returns its size."""
        self._most, self._told = self._last * 3 // 4, True
        return self._last

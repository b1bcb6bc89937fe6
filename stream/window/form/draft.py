"""The settings as the user is editing them: their values, their faults, and what they make of each marker."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal

from ....core.codes import code_key
from ....core.context import RunContext
from ....core.epochs.intake import Intake
from ....core.errors import InputError
from ....core.inputs import SourceInfo
from ....core.markers.conditions import Conditions, split_event
from ....core.settings import Settings, build_settings, flag_of
from ....core.signal.vendors import without_count
from ....core.syntax.contrasts import parse_contrast

MarkerRole = Literal["condition", "response", "nothing"]


def given_values(settings: Settings) -> dict[str, Any]:
    """Return the fewest values that give these settings: those that differ from the defaults and from their preset."""
    base = {name: getattr(settings, name) for name in ("preset", "spikes") if getattr(settings, name)}
    usual = Settings(**base)
    return base | {name: value for name, value in settings if value != getattr(usual, name)}


def _pattern(code: str) -> str:
    """Return a marker as it can stand in NAME=A,B, where a comma would part two markers."""
    return code.replace(",", "*")


class Draft:
    """`values` are as a settings file has them, with the one that was edited last at the end.

    With a `source_info` they are checked against its channels too. `markers` counts those that have been seen.
    """

    def __init__(
        self, values: Mapping[str, Any], source_info: SourceInfo | None = None, markers: Mapping[str, int] | None = None
    ) -> None:
        self.values, self.source_info = dict(values), source_info
        self.see(markers or {})

    def see(self, markers: Mapping[str, int]) -> None:
        self.markers = Counter[str]()
        for code, count in markers.items():
            self.markers[without_count(code)] += count

    def set(self, name: str, value: Any) -> None:
        """Give a setting a value. An empty one means its default."""
        self.values.pop(name, None)
        if value not in (None, "", (), []):
            self.values[name] = value

    def _settle(self, values: Mapping[str, Any]) -> Settings | str:
        """Return the settings that these values give, or their first fault."""
        try:
            conditions = Conditions(settings := build_settings(values))
            if conditions.are_chosen and not any("*" in event and "=" not in event for event in settings.event):
                for text in settings.contrast:  # no further condition can come
                    parse_contrast(text, conditions.declared)
            if self.source_info:
                Intake(RunContext(self.source_info, settings))
        except InputError as error:
            return str(error)
        return settings

    def check(self) -> tuple[Settings, dict[str, str]]:
        """Return the settings without the faulty values, and each fault by the name of its setting.

        A fault belongs to a value without which it goes away: one that it names, or else the one edited last. It has
        the name "" if there is none.
        """
        values, faults = dict(self.values), {}
        while isinstance(fault := self._settle(values), str):

            def is_cause(name: str) -> bool:
                return self._settle({other: value for other, value in values.items() if other != name}) != fault

            named = [name for name in values if re.search(rf"(?<![\w-])(?:{name}|{_flag(name)})(?![\w-])", fault)]
            cause = next(filter(is_cause, [*named, *reversed(values)]), "")
            faults[cause] = re.sub(r"^Bad \w+(?: \(--[\w-]+\))?: (.)", lambda found: found[1].upper(), fault)
            if not cause:
                return Settings(), faults
            del values[cause]
        return fault, faults

    def role_of(self, code: str, conditions: Conditions) -> tuple[MarkerRole, str, bool]:
        """Return what a marker is, the names of its conditions, and whether `assign` can change that.

        It can't if a rule, a range or a wildcard takes the marker.
        """
        names = conditions.names_of(code)
        role = "response" if conditions.is_response(code) else "condition" if names else "nothing"
        if role == "response":
            return role, ", ".join(names), code_key(code) in map(code_key, conditions.settings.response)
        spelled = {
            code_key(pattern) for event in conditions.settings.event for pattern in (event, *split_event(event)[1])
        }
        by_itself = not conditions.are_chosen or not names or bool({code_key(code), code_key(_pattern(code))} & spelled)
        return role, ", ".join(names), by_itself and not conditions.rules_of(code) and not conditions.is_stage(code)

    def assign(self, code: str, role: MarkerRole, name: str, conditions: Conditions) -> None:
        """Make a marker a response, nothing, or a trial of the condition `name`. Markers of one name are pooled."""
        settings, keys = conditions.settings, {code_key(code), code_key(_pattern(code))}
        responses = [each for each in settings.response if code_key(each) not in keys] + [code] * (role == "response")
        events = list(settings.event)
        if not conditions.are_chosen and (role == "nothing" or (role == "condition" and name not in ("", code))):
            events = [each for each in self.markers if conditions.names_of(each)]  # until now, all were conditions
        if events or conditions.are_chosen:
            events = _with_marker(_without_marker(events, keys), code, name or code, role == "condition")
            if not events and not settings.condition:
                raise InputError("At least one marker must be a condition. Choose the new one first.")
        self.set("response", responses)
        self.set("event", events)


def _flag(name: str) -> str:
    return (flag_of(name)["flag"] if name in Settings.model_fields else "") or re.escape(name)


def _without_marker(events: list[str], keys: set[str]) -> list[str]:
    """Take the marker with these `keys` out of the values of `event`."""
    kept = []
    for event in (event for event in events if code_key(event) not in keys):
        name, patterns = split_event(event)
        if patterns := [pattern for pattern in patterns if code_key(pattern) not in keys]:
            kept.append(f"{name}={','.join(patterns)}" if name else event)
    return kept


def _with_marker(events: list[str], code: str, name: str, is_condition: bool) -> list[str]:
    """Add a marker to the condition `name` among the values of `event`, if it `is_condition`."""
    if not is_condition:
        return events
    for at, (own, patterns) in enumerate(map(split_event, events)):
        if (own or patterns[0]) == name:
            return [*events[:at], f"{name}={','.join(map(_pattern, [*patterns, code]))}", *events[at + 1 :]]
    return [*events, code if name == code else f"{name}={_pattern(code)}"]

"""What a change of settings is: what may change, what the user asks for, and what is recorded of it."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ...core.errors import InputError, listing
from ...core.inputs import Action, SettingsChange, WindowChange
from ...core.settings import Role, Settings, build_settings, settings_with
from ..recording.text import setting_text

Revocable = Action | WindowChange  # a restart of the averages, or a moved window
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class ChangeRequest:
    """The user asks for these values of settings, or for the last restart of the averages to be undone."""

    values: Mapping[str, Any] = field(default_factory=dict)
    undo_restart: bool = False


@dataclass(frozen=True)
class ChangeProgress:
    """How much of the run the new analysis has read, from 0 to 1. `done` is None once the change is over."""

    done: float | None
    error: str | None = None  # why it has failed


def is_revocable(item: object) -> bool:
    return isinstance(item, WindowChange) or (isinstance(item, Action) and item.kind == "restart")


def without_revoked(inputs: Iterable[_Item], changes: Iterable[SettingsChange]) -> Iterator[_Item]:
    """Yield the inputs, but for the restarts and moved windows that these changes have revoked."""
    revoked, number = {number for change in changes for number in change.revoked}, -1
    for item in inputs:
        number += (counts := is_revocable(item))
        if not counts or number not in revoked:
            yield item


def changed(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """Return the settings with these values in place of their own, or raise an InputError."""
    if fixed := sorted(values.keys() - settings_with(Role.CHANGEABLE)):
        raise InputError(f"{listing(fixed)} can't be changed during a run.")
    return build_settings({name: getattr(settings, name) for name in settings.model_fields_set} | dict(values))


def change_for(
    request: ChangeRequest, old: Settings, revocable: Sequence[Revocable], revoked: Collection[int], has_trials: bool
) -> SettingsChange:
    """Work out the change that a request amounts to, or raise an InputError.

    `revocable` are the run's restarts and moved windows so far, of which those with the indices `revoked` no longer
    count. A component that is new or different is marked as post hoc if the run `has_trials`, and it loses any window
    that it was dragged to.
    """
    new = changed(old, request.values)
    redefined = {component.name for component in set(new.components) - set(old.components)}
    late = {*old.post_hoc, *(redefined if has_trials else ())}
    new = changed(new, {"post_hoc": [component.name for component in new.components if component.name in late]})
    values = {name: value for name, value in new if value != getattr(old, name)}
    sentences = [
        f"{name}: {setting_text(value) or 'not set'} (it was {setting_text(getattr(old, name)) or 'not set'})."
        for name, value in values.items()
        if name != "post_hoc"
    ]
    standing = [(number, each) for number, each in enumerate(revocable) if number not in revoked]
    kept = {component.name for component in set(new.components) & set(old.components)}
    dropped = {component.name for component in old.components} - kept | redefined
    revoking = [number for number, each in standing if isinstance(each, WindowChange) and each.component in dropped]
    restarts = [number for number, each in standing if isinstance(each, Action)]
    if request.undo_restart and restarts:
        revoking.append(restarts[-1])
        sentences.append("The averages had been started afresh, and that was undone.")
    if not sentences:
        raise InputError("They are the same as those in use.")
    return SettingsChange(values, tuple(revoking), " ".join(sentences), has_trials and bool(values))

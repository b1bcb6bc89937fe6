"""The window's status, in plain words."""

from ...core.errors import listing
from ..display.phrases import at_least, enough_text, rate_text, state_text
from .model import Model, View


def headline(model: Model, view: View | None) -> tuple[str, bool]:
    """Whether the response is there; and whether that is good news."""
    if view is None:
        return ("Waiting for the first marker" if model.latest is None else "Starting"), False
    settings, channel = model.setup.settings, view.channel
    if channel.accepted < settings.warmup_trials:
        return f"Warming up: {channel.accepted} of {settings.warmup_trials} clean trials", False
    if not view.condition.response_found:
        return "No response found yet", False
    own = view.condition.components_on(channel)
    if here := [c for c in own if c.found_on_channel]:
        text = f"{listing([c.name for c in here if c.discovered] or [c.name for c in here], 5)} found"
    elif any(c.found for c in own):
        text = "Response found over the scalp"
    else:
        return "Response found, but not here", False
    if (since := view.component.weakened_since_trial) is not None:
        return f"{text}; weaker or gone since trial {since}", False
    now = next((row.responsive for row in reversed(view.rows) if row.responsive is not None), 0.0)
    return f"{text}; responding now" if now > 0.5 and view.component.found else text, True


def details(model: Model, view: View | None) -> str:
    parts = [listing([name[:40] for name in model.setup.sources], 2)]
    if view:
        component = view.component
        parts.append(
            f"{view.condition.trials} trial{'s' * (view.condition.trials != 1)}, {view.condition.rejected} rejected"
        )
        if view.condition.states and model.latest:
            parts.append(f"now {state_text(model.latest.state, view.summary)}")
        if component.found and component.responded_share_low:
            parts.append(f"at least {at_least(component.responded_share_low)} responded")
        if component.scored:
            parts.append(rate_text(component.efficient_rate, component.chance_rate))
        parts.append(enough_text(component, view.summary.target_sme_uv))
    return "  ·  ".join(filter(None, parts))


def flat_text(model: Model) -> str:
    flat = model.summary.flat_channels if model.summary else ()
    return f"{listing(flat, 6)} {'is' if len(flat) == 1 else 'are'} flat." if flat else ""

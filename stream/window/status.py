"""The window's status, in plain words."""

from ...core.errors import listing
from ..display.phrases import enough_text, p_text, rate_text, stands_out, state_text
from .model import Model, View

_LOOKS = 10  # p is looked at after every trial, so it must be that much smaller before it is announced


def headline(model: Model, view: View | None) -> tuple[str, bool]:
    """Whether the response is there; and whether that is good news."""
    if view is None:
        return ("Waiting for the first marker" if model.latest is None else "Starting"), False
    settings, channel = model.setup.settings, view.channel
    if channel.accepted < settings.warmup_trials:
        return f"Warming up: {channel.accepted} of {settings.warmup_trials} clean trials", False
    own = view.condition.components_on(channel)
    found = [c for c in own if stands_out(c, view.condition, settings.alpha / _LOOKS)]
    if not found:
        return f"No response found yet (p {p_text(view.component.p)})", False
    text = f"{listing([c.name for c in found if c.discovered] or [c.name for c in found], 5)} found"
    now = next((row.responsive for row in reversed(view.rows) if row.responsive is not None), None)
    if now is None:
        return text, True
    return f"{text}; {'responding now' if now > 0.5 else 'no response in the latest trials'}", now > 0.5


def details(model: Model, view: View | None) -> str:
    parts = [listing([name[:40] for name in model.setup.sources], 2)]
    if view:
        component = view.component
        parts.append(
            f"{view.condition.trials} trial{'s' * (view.condition.trials != 1)}, {view.condition.rejected} rejected"
        )
        if view.condition.states and model.latest:
            parts.append(f"now {state_text(model.latest.state, view.summary)}")
        if component.scored:
            parts.append(rate_text(component.efficient_rate, component.chance_rate))
        parts.append(enough_text(component, view.summary.target_sme_uv))
    return "  ·  ".join(filter(None, parts))


def flat_text(model: Model) -> str:
    flat = model.summary.flat_channels if model.summary else ()
    return f"{listing(flat, 6)} {'is' if len(flat) == 1 else 'are'} flat." if flat else ""

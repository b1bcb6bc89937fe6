"""The form for settings: its draft, and the protocols that it saves."""

import pytest

from erpwatch.core import InputError, Settings
from erpwatch.core.inputs import Channel, SourceInfo
from erpwatch.core.markers.conditions import Conditions
from erpwatch.core.settings import layer_settings
from erpwatch.offline.tables.config import read_config
from erpwatch.protocols import shipped
from erpwatch.stream.window.form.draft import Draft

AMP = SourceInfo((Channel("Cz"), Channel("Pz")), 250)


def assigned(markers, *choices, **values):
    """What each marker is after these choices of a marker, a role and a name."""
    draft = Draft(values, AMP, dict.fromkeys(markers, 1))
    for choice in choices:
        draft.assign(*choice, Conditions(draft.check()[0]))
    settings, faults = draft.check()
    assert faults == {}
    return {code: draft.role_of(code, Conditions(settings)) for code in markers}


def test_markers_are_named_pooled_and_left_out_and_the_others_stay_conditions():
    choices = ("1", "condition", "face"), ("2", "condition", "face"), ("9", "response", ""), ("end", "nothing", "")
    assert assigned(["1", "2", "3", "9", "end"], *choices) == {
        "1": ("condition", "face", True),
        "2": ("condition", "face", True),
        "3": ("condition", "3", True),
        "9": ("response", "", True),
        "end": ("nothing", "", True),
    }


@pytest.mark.parametrize("code", ["S  1", "a,b", "a=b", "a;b", '{"kind": "face", "n": 2}', "Stimulus/S 7", "é <b>"])
def test_any_marker_can_be_named_and_then_taken_out_again(code):
    assert assigned([code, "x"], (code, "condition", "it"))[code] == ("condition", "it", True)
    assert assigned([code, "x"], (code, "condition", "it"), (code, "nothing", ""))[code][0] == "nothing"


def test_a_marker_that_a_rule_a_range_or_a_wildcard_takes_is_shown_but_fixed():
    roles = assigned(["1", "201", "tone7"], condition="face = 1..40", response="201..209", event="tones=tone*")
    assert list(roles.values()) == [
        ("condition", "face", False),
        ("response", "", False),
        ("condition", "tones", False),
    ]


def test_the_last_condition_is_not_taken_out_since_then_every_marker_would_be_one():
    with pytest.raises(InputError, match="At least one"):
        assigned(["a", "b"], ("a", "nothing", ""), ("b", "nothing", ""))


@pytest.mark.parametrize(
    ("values", "faults"),
    [
        ({"channel": ["Oz"], "notch_hz": "fifty", "pre_ms": 100}, {"channel": "Oz", "notch_hz": "valid number"}),
        ({"contrast": ["a-b"], "event": ["a", "c=b"]}, {"contrast": "a, c"}),
        ({"component": ["P3:0.3:0.5"], "channel": ["Pz"]}, {"component": "not in seconds"}),
        ({"component": ["P3:300:550"], "post_ms": 400}, {"post_ms": "outside the epoch"}),
        ({"notch_hz": 200, "reference": "average"}, {"notch_hz": "half of the rate"}),
        ({"chanel": "Cz"}, {"chanel": "Did you mean channel"}),
    ],
)
def test_each_fault_is_put_beside_its_field(values, faults):
    found = Draft(values, AMP).check()[1]
    assert found.keys() == faults.keys()
    assert [words for name, words in faults.items() if words not in found[name]] == []


def test_a_saved_protocol_gives_the_same_settings_but_for_those_of_one_participant(qt, tmp_path):
    from erpwatch.stream.window.form.protocol_files import recent_protocols, save_protocol

    asleep = {"preset": "sleep", "pre_ms": 500, "event": 'say "é"', "baseline_window_ms": "-100:0"}
    for values in (asleep, *(read_config(path, print) for path in shipped().values())):
        save_protocol(Settings(**values, participant="Ann", post_hoc="P3"), tmp_path / "saved.toml")
        assert dict(layer_settings(read_config(tmp_path / "saved.toml", print))) == dict(Settings(**values))
    assert recent_protocols()[0] == tmp_path / "saved.toml"

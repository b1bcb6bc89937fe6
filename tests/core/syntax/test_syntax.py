"""Rules and sums are read as they are meant, or refused at the word that can't be read."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from erpwatch.core import InputError, Monitor, Settings
from erpwatch.core.settings import build_settings
from erpwatch.core.syntax.contrasts import parse_contrast
from erpwatch.core.syntax.rules import parse_rule
from erpwatch.core.syntax.sums import parse_sum

QUICK = settings(max_examples=300, derandomize=True, deadline=None, database=None)
NAMES = ("Cz", "P3", "EEG Fp1", "Ц4")
VALUES = dict(zip(NAMES, np.random.default_rng(0).normal(size=(len(NAMES), 5)), strict=True))
NUMBERS = st.sampled_from(["2", "0.5", "3", ".25", "1e1"])


def weights_of(text, names=NAMES):
    return parse_sum(text, lambda word: word if word in names else None, "channel")


def longer(terms):
    """Each term is its text, how tightly that binds, and what numpy makes of it."""

    def tight(term):
        return term[0] if term[1] else f"({term[0]})"

    return st.one_of(
        st.builds(lambda a, b: (f"{a[0]} + {b[0]}", 0, a[2] + b[2]), terms, terms),
        st.builds(lambda a, b: (f"{a[0]}-{tight(b)}", 0, a[2] - b[2]), terms, terms),
        st.builds(lambda a: (f"-{tight(a)}", 1, -a[2]), terms),
        st.builds(lambda a, n: (f"{n} * {tight(a)}", 1, float(n) * a[2]), terms, NUMBERS),
        st.builds(lambda a, n: (f"{tight(a)}*{n}", 1, a[2] * float(n)), terms, NUMBERS),
        st.builds(lambda a, n: (f"{tight(a)} / {n}", 1, a[2] / float(n)), terms, NUMBERS),
    )


@QUICK
@given(st.recursive(st.sampled_from([(name, 1, VALUES[name]) for name in NAMES]), longer, max_leaves=6))
def test_a_sum_is_what_numpy_makes_of_it(term):
    text, _, expected = term
    if np.abs(expected).max() < 1e-9:
        with pytest.raises(InputError, match="cancels out"):
            weights_of(text)
    else:
        total = sum(weight * VALUES[name] for name, weight in weights_of(text).items())
        np.testing.assert_allclose(total, expected, atol=1e-9)


@QUICK
@given(st.text("Cz P3+-*/()=.,'\"12e_ thenafterwithinno", max_size=30))
def test_any_text_is_read_or_refused_but_never_crashes(text):
    for read, kind in ((weights_of, dict), (lambda body: parse_rule(f"a = {body}").clauses, tuple)):
        try:
            assert isinstance(read(text), kind)
        except InputError as error:
            assert "\n" not in str(error)


def test_a_name_with_a_sign_is_that_name_where_it_exists():
    assert weights_of("C3-M2 - C4-M1", ("C3", "M2", "C3-M2", "C4", "M1")) == {"C3-M2": 1, "C4": -1, "M1": -1}


def test_a_word_processors_signs_are_read():
    assert weights_of("2 × Cz − P3") == {"Cz": 2, "P3": -1}


def test_conditions_may_be_called_by_numbers():
    assert parse_contrast("both = (1 + 2) / 2 - 3", ["1", "2", "3"]).weights == {"1": 0.5, "2": 0.5, "3": -1}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Cz + Pz", '"Pz" is no channel'),
        ("Cz * P3", '"P3" is none'),
        ("(Cz + P3 / 2", '")" is missing'),
        ("Cz +", 'missing after "Cz +"'),
        ("Cz / 0", "which is zero"),
        ("Cz + 1", '"1" is no channel'),
        ("Cz ** 2", 'missing before "* 2"'),
        ("__import__('os').getcwd()", '"__import__" is no channel'),
        ("(" * 500 + "Cz" + ")" * 500, "brackets are past the limit"),
    ],
)
def test_a_sum_that_cannot_be_read_is_refused_at_its_word(text, words):
    with pytest.raises(InputError) as refusal:
        weights_of(text)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1..40 then 201", 'a name and "=" must come first'),
        ("a = 1..40 than 201", '"than" may be meant for "then"'),
        ("a = 1 then 201 withn 200..1000", '"withn" may be meant for "within"'),
        ("a = 1 then not 201", '"not" should be "no"'),
        ("a = 40..1", '"40..1" is not a range'),
        ("a = 1 then 201 within 200-1000", '"200-1000" is not that'),
        ("a = 1 then", 'a marker must follow "then"'),
        ("a = 1 within 0..5", '"within" can\'t stand there'),
        ("a = 1 then 2 then 3", '"then" comes twice'),
        ("a = 1 2", '"2" can\'t follow "1"'),
        ('a = "go', "is not closed"),
    ],
)
def test_a_rule_that_cannot_be_read_is_refused_at_its_word(text, words):
    with pytest.raises(InputError) as refusal:
        build_settings({"condition": text})
    assert words in str(refusal.value)


def test_quotes_keep_commas_and_the_rules_own_words_in_a_marker():
    rule = parse_rule("a = \"left, then right\", S  7 after no 'within'")
    assert rule.codes.patterns == ("left, then right", "S 7")
    assert rule.clauses[0].codes.patterns == ("within",)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"condition": ["a = 1", "b = 2"], "contrast": "a-c"}, '"c" is no condition. There are: a, b'),
        ({"condition": ["a = 1", "a = 2"]}, 'Two conditions are called "a"'),
        ({"condition": ["a = 1", "b = 2"], "contrast": "a = a - b"}, "has the name of a condition"),
        ({"derive": "ROI = (Cz + Oz) / 2"}, '"Oz" is no channel. There are: Cz, Pz'),
        ({"derive": "Pz = 2 * Cz"}, 'there is a channel "Pz" already'),
        ({"derive": "ROI = Cz + Pz", "channel": "ROI", "bad": "Pz"}, "Pz is --bad, so ROI can't be a --channel"),
        ({"recorded_reference": "Cz"}, "has a channel Cz already"),
    ],
)
def test_names_are_checked_before_any_sample_has_come(values, words):
    with pytest.raises(InputError) as refusal:
        Monitor(["Cz", "Pz"], 100, Settings(**values))
    assert words in str(refusal.value)


def test_a_message_shows_where_it_has_cut_the_users_text():
    with pytest.raises(InputError, match=f'"{"x" * 160}…" is not NAME:START:END'):
        build_settings({"component": "x" * 161})
    with pytest.raises(InputError, match=f'"{"x" * 160}" is not NAME:START:END'):
        build_settings({"component": "x" * 160})

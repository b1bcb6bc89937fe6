"""A file as people really save it gives the clean file's result, or a message that names the trouble."""

import codecs
import re

import pytest
from text_samples import SAMPLES, XML_SAMPLES, events, hypnogram

from erpwatch.core import InputError


def separated(text, separator):
    return re.sub("[,\t]", separator, text)


ANY_FILE = {
    "mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "empty lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "no last line break": lambda text: text.rstrip().encode(),
    "upper-case heading": lambda text: re.sub(r"^[\w\t, ]+", lambda m: m[0].upper(), text).encode(),
}
TABLES = {
    "semicolons and decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", separated(text, ";")),
    "tabs": lambda text: separated(text, "\t"),
    "padding": lambda text: separated(text, " , "),
    "quotes": lambda text: re.sub(r"[^,\t\n]+", r'"\g<0>"', text),
    "title": lambda text: "Study 7, second visit: stages\n\n" + text,
    "quoted title": lambda text: 'A title\n""\n' + text,
    "separator hint": lambda text: "sep=;\n" + separated(text, ";"),
    "empty rows and columns": lambda text: separated(text, ",").replace("\n", ",,\n,,,,\n"),
}
CASES = [(name, way, save) for name in SAMPLES for way, save in ANY_FILE.items()]
CASES += [
    (name, way, lambda t, s=save: s(t).encode())
    for name in SAMPLES
    if "toml" not in name
    for way, save in TABLES.items()
]


@pytest.mark.parametrize(("name", "way", "save"), CASES, ids=[f"{name}, {way}" for name, way, _ in CASES])
def test_another_way_of_saving_gives_the_same_result(tmp_path, name, way, save):
    text, read = SAMPLES[name]
    (tmp_path / name).write_bytes(text.encode())
    clean = read(tmp_path / name)
    (tmp_path / name).write_bytes(save(text))
    assert read(tmp_path / name) == clean


@pytest.mark.parametrize("name", XML_SAMPLES)
def test_xml_hypnograms_give_the_same_stages_however_they_are_saved(tmp_path, name):
    for save in (str.encode, *ANY_FILE.values()):
        (tmp_path / name).write_bytes(save(XML_SAMPLES[name]))
        assert hypnogram(tmp_path / name) == [(0, "W"), (30, "N3"), (60, "REM"), (120, None)]


def test_the_clean_files_mean_what_they_say(tmp_path):
    for name, (text, _) in SAMPLES.items():
        (tmp_path / name).write_bytes(text.encode())
    found = {name: read(tmp_path / name) for name, (_, read) in SAMPLES.items()}
    assert found["muse.csv"][:2] == (["tp9", "right aux"], 250)
    assert [m.sample for m in found["muse.csv"][2]] == [
        9,
        34,
        59,
    ]
    for name, channels, code in [
        ("openbci.txt", ["exg channel 0", "exg channel 1"], "2"),
        ("emotiv.csv", ["af3", "pz"], "2"),
        ("mind_monitor.csv", ["tp9", "af7"], "/Marker/2"),
        ("unicorn.csv", ["eeg 1", "eeg 2"], "2"),
        ("plain.csv", ["cz", "pz"], "2"),
    ]:
        assert found[name][:2] == (channels, 250)
        assert found[name][3][0][0] == found["muse.csv"][3][0][0]
        assert [(m.sample, m.code) for m in found[name][2]] == [(9, code), (34, code), (59, code)]
    assert found["spikes.csv"][:2] == (["a1", "b"], 2000)
    assert found["clock_stages.txt"] == [(0, "W"), (30, "N2"), (60, None)]
    assert found["domino.txt"] == [(0, "W"), (30, "N2"), (60, None), (90, "REM"), (120, None)]
    assert found["visbrain.txt"] == [(0, "W"), (60.5, "N2"), (120.5, "REM"), (150.5, None)]
    assert found["luna.annot"] == [(0.5, "W"), (30.5, "N2"), (90.5, None)]
    assert found["events.tsv"] == [(1.25, "Tür"), (1234.5, "go"), (2000.125, "7")]
    assert found["stages.csv"] == [(0.5, "W"), (30.5, "N2"), (90.5, None), (1200.5, "REM"), (1230.5, None)]
    assert found["stages.txt"] == [(0, "W"), (60, "N1"), (90, "N2"), (120, "N3"), (150, "REM"), (180, None)]
    assert found["cohort.csv"] == [("Zoë", "patients", ["a.edf"]), ("007", "controls", ["b 1.edf"])]
    assert found["settings.toml"] == {"channel": ("Cz", "Pz"), "event": ("Tür",), "highpass_hz": 0.5}


@pytest.mark.parametrize(
    "text",
    [
        "w,n2,rem\n",
        "Stage\nWake\nStage 2\nR\n",
        "Epoch,Stage\n1,0\n2,2\n3,4\n",
        ",stage\n0,W\n1,N2\n2,R\n",
        "0.0e+00\n2.0e+00\n4.0e+00\n",
    ],
)
def test_hypnograms_come_in_many_shapes(tmp_path, text):
    (tmp_path / "h.csv").write_bytes(text.encode())
    assert hypnogram(tmp_path / "h.csv") == [(0, "W"), (30, "N2"), (60, "REM"), (90, None)]


def test_units_in_a_heading_and_grouped_thousands_are_understood(tmp_path):
    (tmp_path / "e.csv").write_bytes(b'Onset (ms),Trial Type\n"1,500.5",a\n"12,000",b\n')
    assert events(tmp_path / "e.csv") == [(1.5005, "a"), (12, "b")]


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        (
            "events.tsv",
            "onset\ttrial_type\n1,250\ta\n",
            'line 2: the comma in "1,250" could mark decimals or thousands',
        ),
        ("muse.csv", "timestamps;Cz\n1486223115.5;5,029\n", "could mark decimals or thousands"),
        ("events.tsv", "onset,trial_type\n1,25,a\n", "line 2: it has more cells"),
        ("events.tsv", "onset\n00:01:02\n", "not a number"),
        ("events.tsv", "time\tcode\n1\ta\n", "no heading with the columns onset"),
        ("stages.txt", "W\nN2\nN7\n", 'line 3: "N7" is not a stage'),
        ("stages.txt", "0\t30\n2\t60\n", "give them a heading"),
        ("cohort.csv", "recording,participant,group\na.edf,p1,\n", "line 2: it has no group"),
        ("cohort.csv", "recording,participant,group\na.edf,p1,x\nb.edf,P1,y\n", "in two groups"),
        ("settings.toml", "highpass_hz = 0,5\n", "decimal points"),
        ("muse.csv", "PK\3\4\0\0", "spreadsheet"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, name, text, said):
    (tmp_path / name).write_bytes(text.encode())
    with pytest.raises(InputError, match=said):
        SAMPLES[name][1](tmp_path / name)

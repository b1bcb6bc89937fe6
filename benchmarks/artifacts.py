"""Blink correction beside MNE's ICA, and a photodiode: python benchmarks/artifacts.py FOLDER_OF_PUBLIC_RECORDINGS

It also lists the warnings of artifacts that ordinary recordings get, which should be none. ICA needs scikit-learn.
"""

import sys
from pathlib import Path

import detection
import mne
import numpy as np
from scipy.signal import find_peaks
from validation import show

from erpwatch import replay

OF_ARTIFACTS = {
    "stimulus_artifact",
    "markers_follow_eeg",
    "gaze_follows_contrast",
    "trials_lost_to_blinks",
    "heart_field",
    "ecg_regressed",
    "photodiode_missed",
}
FEW = ["FPz", "Fz", "Cz", "Pz"]


def with_blink_markers(data):
    """EEGLAB's sample, with `blink` 400 ms before each blink's peak, and `square` only where no blink is near."""
    raw = mne.io.read_raw(data / "eeglab/eeglab_data.set", preload=True, verbose="error")
    at_fpz = raw.copy().filter(1, 20, verbose="error").get_data("FPz")[0] * 1e6
    peaks = find_peaks(at_fpz, height=100, distance=50)[0] / 128
    squares = raw.annotations.onset[raw.annotations.description == "square"]
    clear = [onset for onset in squares if np.abs(peaks - onset - 0.3).min() > 1]
    names = ["blink"] * len(peaks) + ["square"] * len(clear)
    return raw.set_annotations(mne.Annotations([*(peaks - 0.4), *clear], 0, names))


def with_pop(raw):
    """A copy in which FPz pops, by 600 µV, a second before its third blink."""
    at = np.sort(raw.annotations.onset[raw.annotations.description == "blink"])[2] - 1
    pop = 600e-6 * np.exp(-np.maximum(raw.times - at, 0) / 0.15) * (raw.times >= at)
    return raw.copy().apply_function(lambda values: values + pop, "FPz")


def blink_and_p3(raw, live=False, **settings):
    """The mean blink around its peak at FPz and Fz, and the P3 in 300–550 ms at Fz and Cz, all in µV.

    Live, only the blinks count that came once correction had begun.
    """
    windows = ["blink:350:450", "P3:300:550"]
    result = replay(raw, channel=["Cz", "Fz"], component=windows, reject="off", wavelet=False, **settings)
    if live:
        rows = result.trials
        blinks = rows[rows["blink_ms"].notna()].query("condition == 'blink' and component == 'blink'")
        means = (
            own.groupby("channel")["mean_uv"].mean()
            for own in (blinks, rows.query("component == 'P3' and condition == 'square'"))
        )
        return [np.nan, next(means)["Fz"], *next(means)[["Fz", "Cz"]]]
    blink, square = (result.evoked(name) for name in ("blink", "square"))
    return [
        *blink.get_data(["FPz", "Fz"], "uV", 0.35, 0.45).mean(axis=1),
        *square.get_data(["Fz", "Cz"], "uV", 0.3, 0.55).mean(axis=1),
    ]


def after_ica(raw):
    """Extended Infomax, fitted above 1 Hz, without the component that is most like FPz."""
    ica = mne.preprocessing.ICA(method="infomax", fit_params={"extended": True}, random_state=0)
    ica.fit(raw.copy().filter(1, None))
    return ica.apply(raw.copy(), exclude=[np.abs(ica.score_sources(raw, target="FPz")).argmax()])


def light_sensor(data):
    """The final summary of a timing test, in which a light sensor is on Fz and leaks into Oz."""
    path, events = data / "formats/light_sensor_raw.fif", ["standard", "oddball"]
    return replay(path, event=events, photodiode="Fz", channel="Oz", export=False).final_summary


def warnings_of_artifacts(data, name):
    passes = detection.oddball(data, name) if name != "eeglab" else detection.both_passes(detection.load(data, name))
    return [notice.text for notice in passes[1].summary.notices if notice.code in OF_ARTIFACTS]


if __name__ == "__main__":
    mne.set_log_level("error")
    folder = Path(sys.argv[1])
    sample = with_blink_markers(folder)
    print("The blink at FPz and Fz, and the P3 at Fz and Cz")
    show("uncorrected", blink_and_p3(sample))
    show("live", blink_and_p3(sample, live=True, blinks="correct"))
    show("final pass", blink_and_p3(sample, blinks="correct"))
    show("final pass, with a pop", blink_and_p3(with_pop(sample), blinks="correct"))
    show("live, with a pop", blink_and_p3(with_pop(sample), live=True, blinks="correct"))
    show(f"final pass, {FEW} alone", blink_and_p3(sample.copy().pick(FEW), blinks="correct"))
    print(replay(sample, blinks="correct", export=False).final_summary["blinks"])
    print("light sensor:", (summary := light_sensor(folder))["photodiode"], *summary["warnings"], sep="\n  ")
    for recording in ("eeglab", *detection.ODDBALLS):
        print(f"{recording}: {warnings_of_artifacts(folder, recording)}", flush=True)
    show("ICA", blink_and_p3(after_ica(sample)))

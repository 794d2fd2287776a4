import numpy as np
import pandas as pd
import pytest

from protid.quantify.traces.widths import at_usual_widths


def simulated(kept="area", ions=1500, runs=4, changed=0.3, tails=0.0, seed=0):
    """Peaks of known `amount`. Each run stretches time its own way, and lacks a third."""
    rng = np.random.default_rng(seed)
    seconds = rng.uniform(0, 3600, (ions, 1)) + np.zeros(runs)
    stretch = 2 ** (rng.normal(0, 0.3, runs) + 0.3 * np.sin(seconds / 500 + np.arange(runs)))
    change = rng.normal(0, 1.5, (ions, runs)) * (rng.random((ions, 1)) < changed)
    amount = 2 ** (rng.normal(20, 2, (ions, 1)) + rng.normal(0, 1, runs) + change)
    height = amount / rng.uniform(5, 20, (ions, 1)) / (stretch if kept == "area" else 1)
    area = amount * (1 if kept == "area" else stretch) * 2 ** rng.normal(0, tails, amount.shape)
    ion, file = np.nonzero(rng.random(amount.shape) > 1 / 3)
    peaks = pd.DataFrame({"ion": ion, "file": file, "apex_seconds": seconds[ion, file]})
    return peaks.assign(
        amount=amount[ion, file],
        area=area[ion, file] * 2 ** rng.normal(0, 0.05, len(ion)),
        mean_height=height[ion, file] * 2 ** rng.normal(0, 0.08, len(ion)),
    )


def ratio_error(peaks, intensity):
    errors = peaks.assign(x=np.log2(intensity / peaks["amount"])).pivot(index="ion", columns="file")
    return np.nanmedian(np.abs(np.diff(errors["x"])))


@pytest.mark.parametrize("changed", [0, 0.6])
@pytest.mark.parametrize(("kept", "weight"), [("area", 0), ("height", 1)])
def test_ratios_are_right_whether_a_stretch_keeps_areas_or_heights(kept, weight, changed):
    peaks = simulated(kept, changed=changed)
    intensity, weights = at_usual_widths(peaks, np.ones(4))
    assert weights["stretch"] == weight
    assert ratio_error(peaks, intensity) < 0.06
    assert np.median(intensity / peaks["area"]) == pytest.approx(1, abs=0.15)


def test_heights_stand_in_for_areas_with_stray_tails_and_runs_keep_their_levels():
    peaks = simulated(tails=0.3)
    intensity, weights = at_usual_widths(peaks, np.ones(4))
    assert weights["stretch"] == 0 and weights["deviation"] >= 0.75
    assert ratio_error(peaks, intensity) < 0.1 < 0.25 < ratio_error(peaks, peaks["area"])


@pytest.mark.parametrize("options", [{"ions": 5}, {"ions": 100}, {"changed": 1}, {"runs": 1}])
def test_sound_areas_stay_where_the_ratios_tell_little(options):
    for seed in range(20):
        peaks = simulated(seed=seed, **options)
        intensity, _ = at_usual_widths(peaks, np.ones(4))
        assert np.log2(intensity / peaks["area"]).abs().median() < 0.02


def test_only_files_of_the_same_fraction_tell_the_weights():
    peaks = simulated("height")
    assert at_usual_widths(peaks, np.array([1, 2, 1, 2]))[1]["stretch"] == 1
    assert (at_usual_widths(peaks, np.arange(4))[0] == peaks["area"]).all()

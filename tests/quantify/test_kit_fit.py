"""Runs whose resolution or reagents are not those of the kit that was named."""

from dataclasses import replace

import numpy as np
import pytest
from made_runs import Run, matches_of, measuring, names_of, sample

from protid.quantify.design import default_design
from protid.quantify.reagents import CARBON_13_DA, KITS
from protid.quantify.reporters.impurities import read_impurities
from protid.quantify.reporters.ions import reporter_ions

IONS = sample(6)


def run_of(kit, amounts=None, impurity=0.07, merged_within_mz=0.002):
    """Each reagent has a ¹³C peak. Close peaks become one, at their centre of mass."""
    reporter_mz, rng = np.array(list(KITS[kit].reporter_mz.values())), np.random.default_rng(0)
    mz = np.append(reporter_mz, reporter_mz + CARBON_13_DA)
    order = np.argsort(mz)
    peak = np.cumsum(np.diff(mz[order], prepend=0) > merged_within_mz) - 1
    ions = []
    for ion in IONS:
        own = 2 ** rng.normal(0, 0.5, len(reporter_mz)) if amounts is None else np.array(amounts)
        heights = np.append((1 - impurity) * own, impurity * own)[order] / own.sum() + 1e-9
        summed = np.bincount(peak, heights)
        centres = np.bincount(peak, heights * mz[order]) / summed
        ions.append(replace(ion, reporters=dict(zip(centres, summed, strict=True))))
    return Run(ions)


def measured_as(method, run, channels=None, impurities=(None, None)):
    names = names_of([run])
    design = default_design(dict.fromkeys(names), channels or KITS[method].channels)
    settings = method, method == "TMTpro", impurities[0]
    return reporter_ions(
        matches_of([run]), names, design, *settings, measuring([run]), impurities[1]
    )


@pytest.mark.parametrize("kit", [x for x in KITS if x != "TMTpro"])
def test_the_right_kit_draws_no_warning(kit):
    measured = measured_as(kit, run_of(kit))
    assert not measured.warnings and len(measured.in_files) > 0.9 * len(IONS)


@pytest.mark.parametrize(
    ("kit", "method", "merged_within_mz"),
    [
        ("TMT10plex", "TMT10plex", 0.02),
        ("TMTpro16", "TMTpro", 0.02),
        ("TMTpro32", "TMTpro32", 0.0032),
    ],
)
def test_merged_channels_are_not_quantified(kit, method, merged_within_mz):
    measured = measured_as(method, run_of(kit, merged_within_mz=merged_within_mz))
    assert "cannot tell" in measured.warnings[0] and measured.in_files.empty


def test_one_channel_of_each_mass_needs_no_resolution():
    run = run_of("TMT10plex", [1, 0, 2, 0, 3, 0, 1, 0, 1, 0], 0, merged_within_mz=0.02)
    measured = measured_as("TMT10plex", run, ["126", "127C", "128C"])
    values = measured.blocks[0].intensity
    assert not measured.warnings
    assert np.median(values / values[:, :1], axis=0) == pytest.approx([1, 2, 3], rel=0.1)


@pytest.mark.parametrize(
    ("kit", "method", "masses"),
    [("TMT10plex", "TMT6plex", "127, 128, 129, 130"), ("TMTpro18", "TMTpro16", "134, 135")],
)
def test_reporters_of_a_larger_kit_are_named(kit, method, masses):
    (warning,) = measured_as(method, run_of(kit)).warnings
    assert f"at m/z {masses}," in warning


@pytest.mark.parametrize("weak", [0, 0.01])
def test_resolved_channels_need_not_all_be_strong(weak):
    measured = measured_as("TMT10plex", run_of("TMT10plex", [1, weak] * 5))
    assert not measured.warnings and len(measured.in_files) > 0.9 * len(IONS)


def test_a_carriers_impurity_is_no_further_reporter():
    assert not measured_as("TMT6plex", run_of("TMT6plex", [200, 1, 1, 1, 1, 1])).warnings


@pytest.mark.parametrize("merged_within_mz", [0.002, 0.02])
def test_an_impurity_is_taken_only_from_a_peak_that_holds_it(tmp_path, merged_within_mz):
    kit, amounts = KITS["TMT6plex"], [10, 1, 10, 1, 10, 1]
    (tmp_path / "lot.csv").write_text("tag,+1\n" + "".join(f"{x},7\n" for x in kit.channels))
    matrices = [read_impurities(tmp_path / "lot.csv", kit, [], x) for x in (False, True)]
    run = run_of("TMT6plex", amounts, merged_within_mz=merged_within_mz)
    values = measured_as("TMT6plex", run, impurities=matrices).blocks[0].intensity
    assert np.median(values / values[:, 1:2], axis=0) == pytest.approx(amounts, rel=0.1)

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_runs import SPACING, Run, changed, envelope, matches_of, measuring, names_of, sample

from protid.digest.modifications import parse_modification
from protid.quantify.design import default_design
from protid.quantify.forms import isotope_shares
from protid.quantify.measured import with_shared_spellings
from protid.quantify.traces.alignment import align, monotone_curve
from protid.quantify.traces.index import TRACE_ROWS, extract, survey_index
from protid.quantify.traces.ions import traced_ions
from protid.quantify.traces.labels import deuteriums, labelling_of
from protid.quantify.traces.library import overlap_with_next
from protid.quantify.traces.overlap import without_overlap
from protid.quantify.traces.samples import sample_blocks
from protid.quantify.traces.transfers import same_peaks, transfers

IONS = sample(8)


def traced(runs, labelling=None, between_runs=True, fractions=None, samples=None):
    names = names_of(runs)
    channels = labelling.channels if labelling else [""]
    design = default_design(dict(zip(names, samples or names, strict=True)), channels)
    design.rows["fraction"] = fractions or np.nan
    measured = traced_ions(
        matches_of(runs), names, design, labelling, between_runs, measuring(runs)
    )
    return measured, measured.in_files.join(measured.ions[["sequence", "peptide"]], on="ion")


def log2_errors(found, ions, run=0):
    truth = pd.DataFrame([(x.sequence, x.amount) for x in ions]).groupby(0)[1].sum()
    own = found[found["file"] == run].set_index("sequence")["intensity"]
    return np.log2(own / truth).reindex(truth.index)


def test_isotope_shares_are_those_of_the_formula():
    ions = [x for x in IONS if "C" not in x.sequence]
    shares = isotope_shares([x.sequence for x in ions], np.array([x.mass for x in ions]), 4)
    assert shares == pytest.approx(np.array([envelope(x.sequence)[:4] for x in ions]), abs=0.02)


def test_the_index_gives_what_a_look_at_every_peak_gives():
    surveys = Run(IONS, chance_peaks=2000).recorded().surveys
    index = survey_index(surveys, np.arange(len(surveys.position)))
    scan = np.repeat(np.arange(len(surveys.position)), np.diff(surveys.peak_start))
    for ion in IONS[:10]:
        traces = np.zeros((TRACE_ROWS, 250))
        extract(index, ion.mz, 2.0, np.nan, 35e-6, 20, traces)
        for row, isotope in enumerate([0, 1, 2, 3, -1]):
            near = np.abs(surveys.mz / (ion.mz + isotope * SPACING / 2) - 1) < 35e-6
            expected = np.bincount(scan[near], surveys.intensity[near], 300)[20:270]
            assert traces[row] == pytest.approx(expected)


def test_ions_are_measured_transferred_where_present_and_left_blank_where_absent():
    factors = dict(zip([x.sequence for x in IONS], [0, 0.25, 1, 1, 4] * 99, strict=False))
    second = changed(
        IONS, lambda t: 20 + t + 15 * np.sin(t / 90), lambda x: factors[x.sequence], lambda n: n % 2
    )
    _, found = traced([Run(IONS), Run(second, seed=1)])
    assert log2_errors(found, IONS).abs().max() < 0.2
    errors = log2_errors(found, second, run=1)
    assert errors.notna().mean() > 0.95 and errors.abs().median() < 0.05
    moved = found[found["source"] == "transfer"]
    assert set(moved["sequence"]) <= {x.sequence for x in second if not x.identified}
    assert moved["transfer_pfd"].between(0, 0.01, inclusive="right").all()

    _, found = traced([Run(IONS), Run(second, seed=1)], between_runs=False)
    assert set(found["source"]) == {"ms2"}


@pytest.mark.parametrize("keeps_areas", [False, True])
def test_a_stretch_of_time_changes_no_ratio(keeps_areas):
    stretched = Run(IONS, seed=1)
    for scan in stretched.scans:
        scan.intensity /= (1 + scan.rt_seconds / 600) ** keeps_areas
        scan.rt_seconds += scan.rt_seconds**2 / 1200
    _, found = traced([Run(IONS), stretched])
    assert (log2_errors(found, IONS, run=1) - log2_errors(found, IONS)).abs().median() < 0.04


def test_a_run_of_other_peptides_gets_no_transfers_though_it_shares_a_few():
    others = [x for x in sample(30, seed=3) if x.sequence not in {y.sequence for y in IONS}]
    _, found = traced([Run(IONS), Run(IONS[:12] + others, seed=1)])
    assert (found["source"] == "transfer").sum() <= 1


def made_peaks(rng, count, spread):
    columns = {
        "apex_seconds": rng.normal(0, 3 * spread, count),
        "error": rng.normal(0, 1e-6 * spread, count),
        "envelope_misfit": rng.exponential(0.01 * spread, count),
        "elution_misfit": rng.exponential(0.01 * spread, count),
        "mz": rng.uniform(400, 1e6, count),
    }
    fixed = {"charge": 2, "scans": 5, "expected_seconds": 0, "deviation_seconds": 3}
    unknown = dict.fromkeys(["volts", "mobility", "area", "width_seconds"], np.nan)
    unknown |= {f"expected_{name}": np.nan for name in unknown}
    return pd.DataFrame(columns | fixed | unknown)


def test_the_transfer_pfd_is_the_share_of_absent_ions_when_all_look_like_decoys():
    rng, false, expected = np.random.default_rng(0), 0, 0

    for _ in range(10):
        present = made_peaks(rng, 1000, 1).assign(ion=np.arange(1000), decoy=0)
        absent = [
            made_peaks(rng, 9000, 5).assign(ion=1000 + np.arange(9000), decoy=n) for n in range(3)
        ]
        candidates = pd.concat([present, *absent], ignore_index=True)
        passing = transfers(made_peaks(rng, 500, 1), candidates, 2, 1.0).query(
            "transfer_pfd <= 0.2"
        )
        false += (passing["ion"] >= 1000).sum()
        expected += len(passing) * passing["transfer_pfd"].max()
    assert expected > 500 and false / expected == pytest.approx(1, abs=0.12)


def test_an_ion_whose_peak_went_to_its_isomer_is_not_transferred_to_a_lesser_one():
    rng = np.random.default_rng(0)
    own = made_peaks(rng, 50, 1).assign(apex_seconds=0.0)
    shoulders = own[:2].assign(apex_seconds=9.0)
    candidates = pd.concat([own[:1], shoulders], ignore_index=True).assign(ion=[0, 0, 1], decoy=0)
    assert transfers(own, candidates, 2, 1.0)["ion"].tolist() == [1]


def test_a_shift_that_each_match_measured_anew_is_one_ion():
    peptides = ["PEC[+92.9597]K", "PEC[+92.9606]K[UNIMOD:259]", "PEC[+93.0100]K", "PECK"]
    matches = pd.DataFrame({"peptide": peptides, "mass_shift_da": [92.9597, 92.9606, 93.01, 0]})
    spelt = with_shared_spellings(matches.assign(sequence="PECK"), np.array([93.01, 92.96]))
    assert spelt["peptide"].tolist() == [peptides[0], "PEC[+92.9597]K[UNIMOD:259]", *peptides[2:]]


@pytest.mark.parametrize(("apart_da", "transferred"), [(1.00335, []), (2.0067, []), (0.95, [0])])
def test_another_ions_isotope_is_no_transfer(apart_da, transferred):
    own = made_peaks(np.random.default_rng(0), 50, 1).assign(mz=500.0 + 10 * np.arange(50))
    candidate = own[:1].assign(mz=500 + apart_da / 2, ion=0, decoy=0)
    assert transfers(own, candidate, 2, 1.0)["ion"].tolist() == transferred


def test_fractions_match_only_their_neighbours_and_add_up():
    early, late = IONS[:30], IONS[30:]
    runs = [Run(IONS), *(Run(early + changed(late, identified=lambda _: False), n) for n in (1, 2))]
    measured, found = traced(runs, fractions=[1, 2, 3], samples="sss")
    moved = found[found["source"] == "transfer"]
    assert set(moved["file"]) == {1} and len(moved) > 0.9 * len(late)
    assert measured.blocks[0].samples == ["s"]
    assert measured.blocks[0].intensity[:, 0] == pytest.approx(
        found.groupby("ion")["intensity"].sum()
    )


def test_repeated_injections_are_averaged():
    runs = [Run(IONS), Run(IONS, 1)]
    measured, found = traced(runs, fractions=[1, 1], samples="ss")
    means = found.groupby("ion")["intensity"].mean()
    assert measured.blocks[0].intensity[:, 0] == pytest.approx(means, rel=0.01)


@pytest.mark.parametrize(
    ("own", "other"), [({"volts": -45.0}, {"volts": -65.0}), ({"mobility": 0.9}, {"mobility": 1.1})]
)
def test_an_ion_of_the_same_mass_at_another_voltage_or_mobility_is_not_counted(own, other):
    ions = [replace(x, **own) for x in IONS]
    twins = [replace(x, amount=3 * x.amount, identified=False, **other) for x in IONS]
    second = changed(ions, identified=lambda n: n % 2)
    _, found = traced([Run(ions + twins), Run(second + twins, 1)])
    for run in (0, 1):
        errors = log2_errors(found, ions, run)
        assert errors.notna().mean() > 0.95 and errors.abs().max() < 0.2


def test_a_peak_that_the_end_of_the_run_cuts_off_is_blank():
    ions = [replace(IONS[0], seconds=599), *IONS[1:]]
    assert log2_errors(traced([Run(ions)])[1], ions).isna().tolist() == [True] + [False] * len(
        IONS[1:]
    )


def test_a_long_tail_is_integrated_to_its_end():
    tail = [
        replace(IONS[0], seconds=100 + x, amount=1e7 * np.exp(-x / 60), identified=x == 0)
        for x in range(0, 400, 4)
    ]
    errors = log2_errors(traced([Run(tail + IONS[1:])])[1], tail)
    assert abs(errors.item()) < 0.05


@pytest.mark.parametrize("unit", [0.01, 1, 40])
def test_whether_two_peaks_are_one_does_not_depend_on_the_unit_of_mobility(unit):
    peaks = pd.DataFrame({"mz": 500.0, "mobility": unit * np.array([1, 1.002, 1.02])})
    peaks = peaks.assign(charge=2, apex_seconds=60.0, volts=np.nan)
    assert same_peaks(peaks, peaks[:1], 10)[0].tolist() == [0, 1]


def silac(ion, heavy):
    labels = {"K": (259, 8.014199), "R": (267, 10.008269)} if heavy else {}
    peptide = "".join(x + (f"[UNIMOD:{labels[x][0]}]" if x in labels else "") for x in ion.sequence)
    shifts = {n: labels[x][1] for n, x in enumerate(ion.sequence) if x in labels}
    return replace(ion, peptide=peptide, shifts=shifts)


def dimethyl(ion, heavy):
    tag, shift = ("[UNIMOD:199]", 32.056407) if heavy else ("[UNIMOD:36]", 28.0313)
    shifts = {n: shift * ((n == 0) + (x == "K")) for n, x in enumerate(ion.sequence)}
    peptide = f"{tag}-{ion.sequence.replace('K', 'K' + tag)}"
    return replace(ion, peptide=peptide, shifts=shifts, seconds=ion.seconds - 1.5 * heavy)


@pytest.mark.parametrize(
    ("label", "fixed", "variable"),
    [
        (silac, [], ["Label:13C(6)15N(2) (K)", "Label:13C(6)15N(4) (R)"]),
        (
            dimethyl,
            ["Dimethyl (K)", "Dimethyl (N-term)"],
            ["Dimethyl:2H(4) (K)", "Dimethyl:2H(4) (N-term)"],
        ),
    ],
)
def test_a_labelled_peptide_gives_its_partner_and_their_ratio(label, fixed, variable):
    modifications = ([parse_modification(x) for x in texts] for texts in (fixed, variable))
    labelling = labelling_of(label.__name__, *modifications)
    base = [x for x in IONS if x.sequence[-1] in "KR"]
    ratios = dict(zip([x.sequence for x in base], [0.2, 1, 3] * 99, strict=False))
    light = changed([label(x, False) for x in base], identified=lambda n: n % 2)
    heavy = [label(x, True) for x in base]
    heavy = changed(heavy, factor=lambda x: ratios[x.sequence], identified=lambda n: not n % 2)
    measured, found = traced([Run(light + heavy)], labelling, between_runs=False)
    assert set(found["peptide"]) <= {x.peptide for x in light + heavy}
    (block,) = measured.blocks
    assert block.samples == ["light", "heavy"]
    truth = measured.ions["sequence"][block.ion].map(ratios)
    errors = np.abs(np.log2(block.intensity[:, 1] / block.intensity[:, 0] / truth))
    assert errors.count() > 0.9 * len(base) and errors.quantile(0.95) < 0.15


@pytest.mark.parametrize("elsewhere", [{"seconds": 90}, {"mobility": 0.08}])
def test_channels_that_were_identified_in_different_peaks_are_compared_in_one(elsewhere):
    labels = ["Label:13C(6)15N(2) (K)", "Label:13C(6)15N(4) (R)"]
    labelling = labelling_of("silac", [], list(map(parse_modification, labels)))
    base = [replace(x, mobility=0.9) for x in IONS if x.sequence[-1] in "KR"]
    [(name, step)] = elsewhere.items()
    minor = [replace(x, amount=x.amount / 10, **{name: getattr(x, name) + step}) for x in base[:8]]
    ions = [silac(x, False) for x in base]
    ions += changed([silac(x, True) for x in base], identified=lambda n: n >= len(minor))
    ions += [replace(silac(x, heavy), identified=heavy) for x in minor for heavy in (False, True)]
    measured = traced([Run(ions)], labelling, between_runs=False)[0]
    (block,) = measured.blocks
    is_odd = measured.ions["sequence"][block.ion].isin([x.sequence for x in minor]).to_numpy()
    assert np.divide(*block.intensity[is_odd].T) == pytest.approx(np.ones(len(minor)), abs=0.15)


def test_mixed_labels_and_peptides_without_a_site_have_no_channel():
    labels = ["Label:2H(4) (K)", "Label:13C(6)15N(2) (K)", "Oxidation (M)"]
    labelling = labelling_of("silac", [], [parse_modification(x) for x in labels])
    assert labelling.channels == ["light", "medium", "heavy"]
    forms = labelling.forms("AM[UNIMOD:35]K[UNIMOD:481]")
    assert forms.channel == 1 and forms.peptides[0] == "AM[UNIMOD:35]K"
    assert forms.heavier_da == pytest.approx([-4.0251, 0, 3.9891], abs=1e-4)
    assert labelling.forms("AKAK[UNIMOD:259]") is None and labelling.forms("PEPTIDER") is None


def test_a_converted_proline_is_no_channel_unless_every_residue_is_labelled():
    labels = [parse_modification(x) for x in ("Lys8 (K)", "Arg10 (R)", "Pro6 (P)", "Leu7 (L)")]
    labelling = labelling_of("silac", [], labels[:3])
    assert labelling.forms("APR[UNIMOD:267]").peptides == ["APR", "APR[UNIMOD:267]"]
    assert labelling.forms("AP[UNIMOD:268]R[UNIMOD:267]") is None
    assert labelling_of("silac", [], labels).forms("AP[UNIMOD:268]R[UNIMOD:267]").channel == 1


def test_the_curve_is_monotone_and_ignores_outliers():
    rng = np.random.default_rng(0)
    own = rng.uniform(0, 3600, 1000)
    true = 1.1 * own + 80 * np.sin(own / 500)
    common = np.where(rng.random(1000) < 0.15, rng.uniform(0, 4000, 1000), rng.normal(true, 4))
    curve = monotone_curve(own, common)
    assert (np.diff(curve.common) > 0).all() and (np.diff(curve.own) > 0).all()
    assert np.quantile(np.abs(curve.to_common(own) - true), 0.9) < 5
    assert curve.to_own(curve.to_common(own)) == pytest.approx(own)


def test_runs_are_joined_through_others_but_not_without_shared_peptides():
    times = pd.Series(np.random.default_rng(0).uniform(0, 1000, 400))
    runs = [times[:110], times[160:260] + 30, times[80:180] - 20, times[300:]]
    alignment = align(runs, 400, np.full(4, np.nan))
    assert alignment.family.tolist() == [0, 0, 0, 3]
    assert alignment.common_seconds[160:260, 1] == pytest.approx(times[160:260], abs=0.01)


def test_an_ion_is_traced_at_each_of_its_voltages_even_without_transfers_between_runs():
    def run(chosen, seed):
        shares = {-45.0: 1, -65.0: 0.2}
        ions = [
            replace(x, volts=volts, amount=share * x.amount, identified=volts == chosen)
            for volts, share in shares.items()
            for x in IONS
        ]
        return Run(ions, seed)

    _, found = traced([run(-45, 0), run(-65, 1)], between_runs=False)
    whole = found[found["faims"] == "CV-65;CV-45"]
    assert set(found["faims"]) <= {"CV-65;CV-45", "CV-65", "CV-45"}
    for number in (0, 1):
        errors = log2_errors(whole, IONS, number) - np.log2(1.2)
        assert errors.notna().mean() > 0.9 and errors.abs().max() < 0.2


def test_ms2_scans_without_times_are_explained():
    runs = [Run(IONS)]
    matches, design = matches_of(runs).assign(rt_seconds=np.nan), default_design({"a": None}, [""])
    measured = traced_ions(matches, ["a"], design, None, True, measuring(runs))
    assert "MS2 scans have no retention times" in measured.warnings[0]


@pytest.mark.parametrize("fault", ["no scans", "no spray", None])
def test_peaks_at_an_outage_are_blank(fault):
    run = Run(IONS, chance_peaks=3000)
    for scan in (x for x in run.scans if x.level == 1 and 200 < x.rt_seconds < 260):
        scan.intensity *= {"no scans": 0, "no spray": 0.01, None: 1}[fault]
        scan.mz, scan.intensity = scan.mz[scan.intensity > 0], scan.intensity[scan.intensity > 0]
    measured, found = traced([run])
    errors = log2_errors(found, IONS)
    assert errors.abs().max() < 0.3 and errors.notna().mean() > 0.75
    assert ("from 3.3 to 4.3 min" in " ".join(measured.warnings)) == bool(fault)


def test_a_run_whose_spray_weakens_is_named():
    ions = sample(20)
    weakened = changed(ions, factor=lambda ion: 0.2 if ion.seconds > 300 else 1)
    assert not traced([Run(ions), Run(changed(ions, factor=lambda _: 0.2), 1)])[0].warnings
    (warning,) = traced([Run(ions), Run(ions, 1), Run(weakened, 2)])[0].warnings
    assert warning.startswith("run2: the intensity")


def test_an_ion_of_a_run_with_other_mobilities_is_transferred_whole():
    usual = [replace(x, mobility=0.9) for x in IONS]
    drifted = [replace(x, mobility=0.94) for x in IONS]
    some = changed(usual, identified=lambda n: n % 4)
    errors = log2_errors(traced([Run(some), Run(some, 1), Run(drifted, 2)])[1], IONS)
    assert errors.notna().mean() > 0.95 and errors.abs().max() < 0.2


def test_a_site_that_one_run_misplaced_takes_no_peak_in_the_others():
    def form(ion, tag):
        return replace(ion, peptide=f"{ion.sequence}[{tag}]") if ion in IONS[:12] else ion

    right, wrong = ([form(ion, tag) for ion in IONS] for tag in ("right", "wrong"))
    unseen = changed(IONS, identified=lambda n: n >= 12)
    runs = [Run(ions, seed) for seed, ions in enumerate([wrong, right, right, unseen, unseen])]
    found = traced(runs)[1]
    moved = found[found["file"] >= 3]["peptide"]
    assert moved.str.contains("right").sum() >= 20
    assert not moved.str.contains("wrong").any()


def test_another_charge_goes_to_the_isomer_that_its_run_identified():
    def run(tag, seed, is_identified):
        forms = [replace(x, peptide=f"{x.sequence}[{tag}]") for x in IONS[:12]]
        others = [replace(x, charge=3, identified=is_identified) for x in forms]
        return Run(forms + others + IONS[12:], seed)

    found = traced([run("a", 0, True), run("a", 1, True), run("b", 2, True), run("b", 3, False)])[1]
    last = found[found["file"] == 3]["peptide"]
    assert last.str.endswith("[b]").sum() >= 22
    assert not last.str.endswith("[a]").any()


def test_a_poor_run_among_rich_ones_gets_enough_decoys_to_show_one_percent():
    absent = [x for x in sample(60, seed=3) if x.sequence not in {y.sequence for y in IONS}]
    poor = changed(IONS, identified=lambda n: n % 2)
    measured, found = traced([Run(IONS + absent), Run(poor, seed=1)])
    transfers = np.sum(found["source"] == "transfer")
    assert transfers > 0.9 * sum(not x.identified for x in poor)
    assert measured.runs[1]["decoys_per_ion"] == 40


def test_a_failed_repeat_has_next_to_no_say_in_its_sample():
    runs = [Run(IONS), Run(changed(IONS, factor=lambda _: 0.02), 1)]
    measured, found = traced(runs, fractions=[1, 1], samples="ss")
    good = found[found["file"] == 0].set_index("ion")["intensity"].sort_index()
    assert measured.blocks[0].intensity[:, 0] == pytest.approx(good, rel=0.05)


def test_a_blank_with_carry_over_does_not_make_the_good_runs_seem_to_fade():
    ions = sample(30)
    blank = changed(ions, factor=lambda x: 0.003 * (x.seconds > 330))
    measured, _ = traced([Run(ions), Run(ions, 1), Run(blank, 2)])
    assert not any("spray" in warning for warning in measured.warnings)


def test_a_record_of_a_label_and_a_group_is_in_the_labels_channel():
    labelling = labelling_of("silac", [], [parse_modification("Lys8 (K)")])
    combined = parse_modification("Label:13C(6)15N(2)+GG (K)").proforma
    forms = labelling.forms(f"AK{combined}AK[UNIMOD:259]")
    assert forms.channel == 1 and forms.peptides[0] == "AK[UNIMOD:121]AK"
    assert forms.heavier_da == pytest.approx([-16.0284, 0], abs=1e-4)


@pytest.mark.parametrize("seconds_per_label", [0, 14])
def test_a_deuterated_partner_is_found_however_much_earlier_it_elutes(seconds_per_label):
    labelling = labelling_of("silac", [], [parse_modification("Lys4 (K)")])
    light = [x for x in sample(20) if "K" in x.sequence]
    heavy = [
        replace(
            x,
            peptide=x.sequence.replace("K", "K[UNIMOD:481]"),
            shifts={n: 4.025107 for n, letter in enumerate(x.sequence) if letter == "K"},
            seconds=x.seconds - seconds_per_label * x.sequence.count("K"),
            identified=False,
        )
        for x in light
    ]
    # Two charges of a form elute exactly together, which must not be asked of its partner.
    again = [replace(x, charge=3) for x in light[::2]]
    found = traced([Run(light + heavy + again)], labelling, between_runs=False)[1]
    assert found["peptide"].isin([x.peptide for x in heavy]).sum() > 0.9 * len(heavy)


def test_labels_of_one_terminus_on_other_residues_are_one_channel():
    labels = [parse_modification(x) for x in ("Lys4 (C-term K)", "Arg6 (C-term R)")]
    labelling = labelling_of("silac", [], labels)
    assert labelling.channels == ["light", "heavy"]
    assert labelling.forms("AKR").peptides == ["AKR", "AKR-[UNIMOD:188]"]
    assert labelling.forms("ARK-[UNIMOD:481]").channel == 1
    assert labelling.forms("AKA") is None


def test_dimethyl_channels_may_be_masses_on_top_of_the_light_one():
    fixed = [parse_modification(f"Dimethyl ({site})") for site in ("K", "N-term")]
    texts = (f"{x} ({site})" for x in ("+4.0251", "+8.0444") for site in ("K", "N-term"))
    labelling = labelling_of("dimethyl", fixed, list(map(parse_modification, texts)))
    forms = labelling.forms("[UNIMOD:36][+8.0444]-AK[UNIMOD:36][+8.0444]")
    assert (forms.channel, forms.peptides[0]) == (2, "[UNIMOD:36]-AK[UNIMOD:36]")
    assert forms.heavier_da == pytest.approx([-16.0888, -8.0386, 0], abs=1e-4)
    assert list(map(deuteriums, forms.peptides)) == [0, 8, 12]


@pytest.mark.parametrize("merged", [False, True])
def test_a_partner_s_isotopes_are_subtracted_only_where_they_pull_the_mass(merged):
    long = [x for x in sample(80) if len(x.sequence) > 14]
    sequences, masses_da = [x.sequence for x in long], np.repeat([x.mass for x in long], 2)
    ions = pd.DataFrame({"sequence": np.repeat(sequences, 2), "ion": np.arange(len(masses_da))})
    ions = ions.assign(multiplet=ions["ion"] // 2, mass_da=masses_da + ions["ion"] % 2 * 3.9891)
    spilt = np.roll(100 * overlap_with_next(ions), 1) * merged
    area = np.tile([100.0, 30.0], len(sequences)) + spilt
    error = (4 * SPACING - 3.9891) / masses_da * spilt / area
    error += np.random.default_rng(0).normal(0, 5e-7, len(area))
    found = without_overlap(ions[["ion"]].assign(file=0, area=area, error=error), ions)
    assert found["area"][found["ion"] % 2 == 1].tolist() == pytest.approx([30] * len(sequences))


def test_a_peak_that_two_sequences_are_matched_to_counts_once():
    twin = replace(IONS[0], sequence=IONS[0].sequence[-2::-1] + IONS[0].sequence[-1], amount=1.0)
    found = traced([Run([*IONS, twin])])[1]
    assert found["sequence"].isin([IONS[0].sequence, twin.sequence]).sum() == 1


def test_a_channel_that_one_file_of_a_plex_lacks_is_left_out_there():
    channels = ["light", "heavy"]
    design = default_design({"a": "plex", "b": "plex"}, channels)
    design = replace(design, rows=design.rows[:3])
    peaks = pd.DataFrame({"ion": [0, 1, 0, 1], "file": [0, 0, 1, 1], "area": [1.0, 2, 3, 4]})
    (block,) = sample_blocks(peaks, pd.DataFrame(index=[0, 1]), ["a", "b"], design, channels)
    assert np.nan_to_num(block.intensity).tolist() == [[1, 2], [3, 0]]

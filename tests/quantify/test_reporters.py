import gzip
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyopenms
import pytest
from made_runs import Run, matches_of, measuring, names_of, sample
from scipy.optimize import nnls

from protid.basics.errors import InputError
from protid.basics.ragged import owners_of
from protid.quantify.design import default_design
from protid.quantify.forms import fragment_mz
from protid.quantify.measured import with_ion_masses
from protid.quantify.reagents import KITS
from protid.quantify.reporters.impurities import read_impurities, without_impurities
from protid.quantify.reporters.ions import reporter_ions
from protid.quantify.reporters.links import ms3_of_ms2
from protid.quantify.reporters.neighbours import look_deisotoped
from protid.quantify.reporters.peaks import Peaks, calibrate, reporter_intensities
from protid.quantify.reporters.purity import fragment_shares, precursor_purity
from protid.quantify.reporters.run import measure_reporters
from protid.quantify.reporters.unmixing import unmixed
from protid.quantify.scans import Recorder, run_scans
from protid.spectra.centroid import pick_peaks
from protid.spectra.scan import Ion, Scan

IONS = sample(6)
SPIKE = np.array([10, 5, 2.5, 1, 2.5, 10])


def tagged(ion, kit="TMT6plex", amounts=None):
    reporter_mz = list(KITS[kit].reporter_mz.values())
    amounts = np.ones(len(reporter_mz)) if amounts is None else amounts
    return replace(ion, reporters=dict(zip(reporter_mz, amounts / amounts.sum(), strict=True)))


def recorded(scans):
    recorder = Recorder(reporters=True)
    for scan in scans:
        recorder.add(scan)
    return recorder.scans()


def peaks_of(scans):
    run = recorded([replace(scan, profile=False) for scan in scans])
    return Peaks(owners_of(run.peak_start), run.mz, run.intensity)


def measured_by(runs, method, impurities=None):
    design = default_design(dict.fromkeys(names_of(runs)), KITS[method].channels)
    arguments = method, method == "TMTpro", impurities, measuring(runs)
    return reporter_ions(matches_of(runs), names_of(runs), design, *arguments)


@pytest.mark.parametrize(
    ("kit", "theirs"),
    [("TMT6plex", "TMTSix"), ("TMT11plex", "TMTEleven"), ("TMTpro18", "TMTEighteen")],
)
def test_reporter_masses_are_those_of_openms(kit, theirs):
    channels = getattr(pyopenms, f"{theirs}PlexQuantitationMethod")().getChannelInformation()
    assert KITS[kit].reporter_mz == pytest.approx({x.name: x.center for x in channels}, abs=2e-5)


@pytest.mark.parametrize("kit", ["TMT10plex", "TMTpro35", "iTRAQ8plex"])
@pytest.mark.parametrize("offset_mz", [0, 0.0063, -0.015])
def test_reporters_are_found_though_the_calibration_is_off_by_a_channel(kit, offset_mz):
    rng, reporter_mz = np.random.default_rng(0), np.array(list(KITS[kit].reporter_mz.values()))
    heights = rng.uniform(100, 1000, (50, len(reporter_mz)))
    scans = [
        Scan("", mz=reporter_mz + rng.normal(offset_mz, 3e-4, len(row)), intensity=row)
        for row in heights
    ]
    found = reporter_intensities(peaks_of(scans), 50, calibrate(peaks_of(scans), reporter_mz))
    assert found == pytest.approx(heights)


def test_a_search_records_the_peaks_that_a_second_reading_gives():
    mz = np.append(np.linspace(126.12, 126.135, 9), np.linspace(500, 500.2, 90))
    bell = np.exp(-0.5 * (np.arange(9) - 4.3) ** 2)
    scans = [
        Scan("unflagged profile", mz=mz, intensity=np.tile(bell, 11)),
        Scan("unsound", mz=mz[:4], intensity=np.array([0, -1, np.inf, 5]), profile=False),
        Scan("faulty", mz=mz, intensity=mz, profile=False, fault="bad"),
    ]
    heard = recorded(scans)
    assert len(scans[0].mz) == 99  # the search has yet to use it
    for scan in scans:
        pick_peaks(scan)
    assert heard.peak_start.tolist() == [0, 1, 2, 2]
    assert heard.mz.tolist() == recorded(scans).mz.tolist()


def test_the_early_six_plex_is_found_even_in_its_rarely_seen_channels():
    eleven = KITS["TMT11plex"].reporter_mz
    early = np.array([eleven[x] for x in ("126", "127C", "128C", "129C", "130C", "131N")])
    heights = np.array([1.0, 50, 1, 90, 1, 1])
    scans = [Scan("", mz=early[:n], intensity=heights[:n]) for n in [4] * 40 + [6] * 10]
    six = np.array(list(KITS["TMT6plex"].reporter_mz.values()))
    found = reporter_intensities(peaks_of(scans), 50, calibrate(peaks_of(scans), six))
    assert found[-1] == pytest.approx(heights)


def test_an_ion_trap_measures_six_channels_but_not_ten():
    rng, six = np.random.default_rng(0), np.array(list(KITS["TMT6plex"].reporter_mz.values()))
    peaks = peaks_of(
        [Scan("", mz=rng.normal(six + 0.05, 0.06), intensity=SPIKE) for _ in range(50)]
    )
    assert reporter_intensities(peaks, 50, calibrate(peaks, six)) == pytest.approx(
        np.tile(SPIKE, (50, 1))
    )
    assert not calibrate(peaks, np.array(list(KITS["TMT10plex"].reporter_mz.values()))).resolved


@pytest.mark.parametrize("size", [16, 18, 35])
def test_the_spectra_tell_which_tmtpro_kit_was_used(size):
    measured = measured_by([Run([tagged(x, f"TMTpro{size}") for x in IONS])], "TMTpro")
    assert measured.design.samples == KITS[f"TMTpro{size}"].channels


def test_a_carrier_does_not_hide_the_deuterated_channels():
    amounts = np.append(200.0, np.ones(34))
    measured = measured_by([Run([tagged(x, "TMTpro35", amounts) for x in IONS])], "TMTpro")
    assert measured.design.samples == KITS["TMTpro35"].channels


def test_a_sheet_for_fewer_channels_than_the_spectra_show_gives_a_warning(tmp_path):
    sixteen = KITS["TMTpro16"].channels
    (tmp_path / "lot.csv").write_text("tag,+1\n" + "".join(f"{x},5\n" for x in sixteen))
    matrix = read_impurities(tmp_path / "lot.csv", KITS["TMTpro"], sixteen)
    small, large = (
        measured_by([Run([tagged(x, kit) for x in IONS])], "TMTpro", matrix).warnings
        for kit in ("TMTpro16", "TMTpro18")
    )
    assert not small and "gives none for 134C, 135N" in large[0]


def test_purity_is_the_share_of_the_window_between_two_survey_scans():
    run = Run([*IONS, *(replace(x, shifts={0: 0.5}, identified=False) for x in IONS[::2])])
    scans = recorded(scan for _, scan in run.identified).fragments
    purity = precursor_purity(run.recorded().surveys, matches_of([run]), scans)
    for (ion, scan), found in zip(run.identified, purity, strict=True):
        own = total = 0
        for survey in (x for x in run.scans if x.level == 1):
            weight = max(1 - abs(survey.rt_seconds - scan.rt_seconds) / 2, 0)
            inside = (survey.mz >= scan.window_mz[0]) & (survey.mz <= scan.window_mz[1])
            steps = (survey.mz - ion.mz) * 2 / 1.00335
            mine = (np.abs(steps - steps.round()) < 40e-6 * ion.mz) & (steps > -0.5)
            own += weight * survey.intensity[inside & mine].sum()
            total += weight * survey.intensity[inside].sum()
        assert found == pytest.approx(own / total, abs=0.01)
    assert purity.min() < 0.6 and purity.max() > 0.99


def test_what_was_isolated_with_a_peptide_is_taken_out_of_its_ratios():
    spikes = [tagged(x, amounts=SPIKE) for x in IONS[:10]]
    unseen = [tagged(replace(x, shifts={0: 0.5}, identified=False)) for x in IONS[:10]]
    measured = measured_by([Run([*spikes, *unseen, *map(tagged, IONS[10:])])], "TMT6plex")
    raw = measured.tables["reporter_ions"].loc[:9, "126":].to_numpy(float)
    slopes = [
        np.median(np.polyfit(np.log(SPIKE), np.log(values).T, 1)[0])
        for values in (raw, measured.blocks[0].intensity[:10])
    ]
    assert slopes[0] < 0.5 and slopes[1] == pytest.approx(1, abs=0.1)


def test_two_peptides_in_one_spectrum_each_get_their_own_protein_s_ratios():
    up, down, level = SPIKE / SPIKE.sum(), 1 / SPIKE / np.sum(1 / SPIKE), np.ones(6) / 6
    mixed = 0.6 * up + 0.4 * down
    intensity = np.array([mixed, mixed, up, down, *[level] * 20])
    share = np.array([0.6, 0.4, *[1] * 22])
    spectrum, protein = np.array([0, *range(23)]), np.array([0, 1, *range(22)])
    own = unmixed(intensity, share, spectrum, protein).intensity
    assert own[0] == pytest.approx(0.6 * up, abs=0.012) and own[1] == pytest.approx(
        0.4 * down, abs=0.012
    )


@pytest.mark.parametrize(("weight", "changed"), [(1, 200), (3, 200), (1, 0)])
def test_the_spectra_tell_how_much_the_survey_scans_missed(weight, changed):
    rng = np.random.default_rng(0)
    protein, purity = np.arange(2000) // 8, rng.uniform(0.3, 1, 2000)
    profile = np.where(np.arange(2000)[:, None] < changed, SPIKE / SPIKE.sum(), 1 / 6)
    share = (purity / (purity + weight * (1 - purity)))[:, None]
    intensity = (share * profile + (1 - share) / 6) * np.exp(rng.normal(0, 0.07, (2000, 6)))
    found = unmixed(intensity, purity, np.arange(2000), protein)
    assert found.weight == pytest.approx(weight, rel=0.2)
    ratio = np.median(found.intensity[:200, 0] / found.intensity[:200, 2])
    assert ratio == pytest.approx(4 if changed else 1, rel=0.1)


def test_without_survey_scans_the_better_of_two_peptides_takes_the_reporters():
    run = Run([tagged(x) for x in IONS])
    run.scans = [scan for scan in run.scans if scan.level == 2]
    matches = matches_of([run])
    matches.loc[1, "position"] = matches.loc[0, "position"]
    matches.attrs["method"] = "TMT6plex"
    assert measure_reporters(run.recorded(), matches, 1)["share"][:3].tolist() == [1, 0, 1]
    assert "ratios stay compressed" in measured_by([run], "TMT6plex").warnings[0]


def test_without_survey_scans_a_second_precursor_takes_no_reporters():
    run = Run([tagged(x) for x in IONS])
    run.scans = [scan for scan in run.scans if scan.level == 2]
    matches = matches_of([run])
    matches.loc[1, ["position", "mz"]] = matches.loc[0, ["position", "mz"]]
    matches.loc[[0, 2], "precursor"] = 1
    matches.attrs["method"] = "TMT6plex"
    assert measure_reporters(run.recorded(), matches, 1)["share"][:4].tolist() == [0, 1, 0, 1]


def test_a_match_that_may_be_an_isomer_adds_nothing_but_keeps_its_spectrums_reporters():
    runs = [Run([tagged(ion) for ion in IONS])]
    runs[0].scans = [scan for scan in runs[0].scans if scan.level > 1]
    matches = matches_of(runs)
    weaker = matches[:1].assign(peptide="SAMWLER", group=len(matches), may_be_isomer=False)
    matches = pd.concat(
        [matches.assign(may_be_isomer=matches.index == 0), weaker], ignore_index=True
    )
    design = default_design(dict.fromkeys(names_of(runs)), KITS["TMT6plex"].channels)
    arguments = "TMT6plex", False, None, measuring(runs)
    measured = reporter_ions(matches, names_of(runs), design, *arguments)
    left_out = set(range(len(matches))) - set(measured.in_files["ion"])
    assert left_out == {0, len(matches) - 1}


def test_an_ms3_goes_to_the_ms2_that_it_names_and_not_to_the_one_before_it():
    scans = [
        Scan("a", 2, ions=(Ion(500.25, parent_id="survey"),)),
        Scan("b", 2, ions=(Ion(600.31, window_mz=(600.11, 601.51)),)),
        Scan("c", 2, ions=(Ion(700.4),)),
        Scan("by id", 3, ions=(Ion(500.25, parent_id="survey"), Ion(900.5, parent_id="a"))),
        Scan("by filter", 3, ions=(Ion(800.4),), filter_text="ms3 600.81@cid35.00 800.40@hcd55.00"),
        Scan("by nothing", 3, ions=(Ion(811.1),)),
    ]
    for position, scan in enumerate(scans):
        scan.position = position
    scans = recorded(scans).fragments
    assert ms3_of_ms2(scans) == ({0: [scans[3]], 1: [scans[4]]}, 1)


def test_an_ms3_is_divided_by_whose_fragments_were_selected():
    peptides = ["[UNIMOD:737]-PEPTLDEK[UNIMOD:737]", "[UNIMOD:737]-SAMWLER"]
    one, other = (fragment_mz(x, 1) for x in peptides)
    assert one[0] == pytest.approx(229.1629 + 97.0528 + 1.0073, abs=1e-3)
    selected = np.array([*one[2:5], other[3], 1999.0])
    assert fragment_shares(peptides, [2, 2], selected) == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize(
    ("precursor", "shift_da", "share"),
    [(0, 0.0, 1), (0, 1.0034, 1), (1, 0.0, 0.25), (0, 0.77, 0.25)],
)
def test_an_ms3_of_an_unknown_ion_does_not_go_to_a_peptide_beside_it(precursor, shift_da, share):
    peptide = "[UNIMOD:737]-SAMWLER"
    selected = [fragment_mz(peptide, 1)[3], 1500.0, 1600.0, 1700.0]
    reporter_mz = np.array(list(KITS["TMT6plex"].reporter_mz.values()))
    scans = [
        Scan("ms2", 2, ions=(Ion(561.3),)),
        Scan("ms3", 3, ions=tuple(Ion(mz, parent_id="ms2") for mz in selected), profile=False),
    ]
    scans[1].mz, scans[1].intensity = reporter_mz, np.full(6, 1e4, np.float32)
    scans[0].position, scans[1].position = 0, 1
    match = {"position": 0, "precursor": precursor, "charge": 2, "mass_shift_da": shift_da}
    match |= {"peptide": f"{{{shift_da:+.4f}}}" * bool(shift_da) + peptide, "peptide_mass_da": 1120}
    request = with_ion_masses(pd.DataFrame([match]))
    request.attrs["method"] = "TMT6plex"
    assert measure_reporters(recorded(scans), request, 1)["share"].tolist() == [share]


def test_real_ms3_reporters_are_those_of_openms(shared):
    folder = shared / "data" / "tmt_ms3"
    with gzip.open(folder / "mouse_tmt10_sps.consensusXML.gz") as stream:
        elements = list(ElementTree.parse(stream).iter("consensusElement"))
    notes = pd.DataFrame(
        {x.get("name"): x.get("value") for x in y.iter("UserParam")} for y in elements
    )
    theirs = np.array([[float(x.get("it")) for x in y.iter("element")] for y in elements])
    scans = run_scans(folder / "mouse_tmt10_sps.mzML.gz", True, None, 1)
    position = notes["id_scan_id"].map({x.native_id: x.position for x in scans.fragments})
    known = position.notna()
    request = pd.DataFrame({"position": position[known].astype(int), "charge": 2, "mz": 500.0})
    request = request.assign(peptide="PEPTIDEK").reset_index(drop=True)
    request.attrs["method"] = "TMT10plex"
    ours = measure_reporters(scans, request, 1)
    assert len(ours) > 90 and ours["reporter_scan"].tolist() == notes["scan_id"][known].tolist()
    # OpenMS has corrected its values for the impurities of its default lot.
    matrix = pyopenms.TMTTenPlexQuantitationMethod().getIsotopeCorrectionMatrix().get_matrix()
    corrected = [nnls(matrix, row)[0] for row in ours.loc[:, :"131"].fillna(0).to_numpy()]
    assert np.isclose(corrected, theirs[known], rtol=1e-3, atol=1).mean() > 0.98


def test_a_sheet_sends_each_impurity_to_the_channel_of_its_mass(tmp_path):
    kit, path = KITS["TMT10plex"], tmp_path / "lot.csv"
    rows = [f"TMT10-{x};126,1;0,0%;0,5%;100%;7,0%;N/A" for x in kit.channels]
    rows[3] = "TMT10-128N;128,1;0;1,5% (127C);100%;0;0"
    path.write_text("Lot 1\nMass Tag;Reporter Ion;-2;-1;Monoisotopic;+1;+2\n" + "\n".join(rows))
    matrix = pd.DataFrame(read_impurities(path, kit, kit.channels), kit.channels, kit.channels)
    assert matrix.loc["127C"][lambda x: x > 0].to_dict() == pytest.approx(
        {"126": 0.5 / 107.5, "127C": 100 / 107.5, "128C": 7 / 107.5}
    )
    assert matrix.loc["127N", "126"] == 0 and matrix.loc["128N", "127C"] == 1.5 / 101.5
    amounts = np.array([[5, 1, np.nan, 1, 9, 1, 1, 2, 3, 4]])
    measured = np.nan_to_num(amounts) @ matrix.to_numpy()
    assert without_impurities(measured, matrix.to_numpy()) == pytest.approx(amounts, nan_ok=True)


def test_a_tmtpro_sheet_names_the_atoms(tmp_path):
    kit, path = KITS["TMTpro16"], tmp_path / "lot.tsv"
    path.write_text("\t-13C -15N\t-15N\t+2x 13C\n128N\t1\t2\t3\n")
    row = read_impurities(path, kit, ["128N"])[3]
    found = {x: share for x, share in zip(kit.channels, row, strict=True) if share}
    assert found == pytest.approx({"126": 0.01, "127C": 0.02, "128N": 0.94, "130N": 0.03})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n126,0.5", "no heading of impurities"),
        ("tag,-1,+1\n126,0,5", "no row for 127"),
        ("tag,-1,+1\n126,0,much", "line 2: 'much' is no percentage"),
        ("tag,-1,+1\n126,0,92", "over half"),
        ("tag,(1),+1\n126,0,5", r"'\(1\)' is no kind of impurity"),
        ("tag,-1,+1\n126,0,0.05\n127,0.01,0.05", "look like fractions"),
    ],
)
def test_a_faulty_sheet_is_explained(tmp_path, text, message):
    (tmp_path / "lot.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_impurities(tmp_path / "lot.csv", KITS["TMT6plex"], ["126", "127"])


@pytest.mark.parametrize(
    "text",
    [
        "tag,m/z,-13C,-15N,M+,+15N,+13C\n128N,128.128,1,2,100,,8",
        "tag,m/z,-1,,M+,+1,\n,,-13C,-15N,,+15N,+13C\n128N,128.128,1,2,100,,8",
        "tag,m/z,-1,-1,M+,+1,+1\n,,-13C,-15N,,+15N,+13C\n128N,128.128,1,2,100,,8",
        "tag,% of -1,-15N,% of 0,% of +1\n128N,1,2,100,8,",
        "-13C,-15N,M,+13C,+15N\n128N,1,2,100,8,",
    ],
)
def test_layouts_of_one_sheet_give_the_same_impurities(tmp_path, text):
    kit = KITS["TMTpro16"]
    (tmp_path / "lot.csv").write_text(text)
    row = read_impurities(tmp_path / "lot.csv", kit, ["128N"])[3]
    found = {x: 111 * share for x, share in zip(kit.channels, row, strict=True) if share}
    assert found == pytest.approx({"127N": 1, "127C": 2, "128N": 100, "129N": 8})


def test_a_percentage_without_a_heading_is_not_dropped(tmp_path):
    (tmp_path / "lot.csv").write_text("tag,-1,,+1\n126,0,0.7%,5")
    with pytest.raises(InputError, match=r"line 2: '0\.7%' is under no heading"):
        read_impurities(tmp_path / "lot.csv", KITS["TMT6plex"], ["126"])


@pytest.mark.parametrize(("deisotoped", "weak"), [(True, 1), (False, 1), (False, 0.1)])
def test_deisotoped_reporters_are_told_from_a_weak_channel(deisotoped, weak):
    heights = np.exp(np.random.default_rng(0).normal(0, 0.4, (200, 6))) * [1, 1, weak, 1, 1, 1]
    heights[::4, 3] = np.nan
    if deisotoped:
        heights[:, 1:][heights[:, 1:] < heights[:, :-1]] = np.nan
    assert look_deisotoped(heights, KITS["TMT6plex"]) == deisotoped


def test_unmixing_leaves_a_blank_channel_blank():
    """Two peptides fill each window, so what is foreign to one there is 0, but for rounding."""
    rng = np.random.default_rng(0)
    reporters, spectrum = rng.uniform(100, 1000, (300, 6)), np.repeat(np.arange(300), 2)
    reporters[:60, 0] = np.nan
    first = rng.uniform(0.3, 0.7, 300)
    purity, protein = np.column_stack([first, 1 - first]).ravel(), spectrum // 5 * 2 + [0, 1] * 300
    own = unmixed(reporters[spectrum], purity, spectrum, protein).intensity
    assert np.array_equal(np.isnan(own), np.isnan(reporters[spectrum]))


def test_two_peptides_that_are_known_from_nowhere_else_share_a_change_and_are_in_doubt():
    up, level = SPIKE / SPIKE.sum(), np.ones(6) / 6
    mixed = (up + level) / 2
    intensity = np.array([mixed] * 4 + [level] * 22)
    share, spectrum = np.array([0.5] * 6 + [1] * 20), np.array([0, 0, 1, 1, 2, 2, *range(3, 23)])
    found = unmixed(intensity, share, spectrum, np.array([0, 1, *range(24)]))
    assert found.intensity[:4] == pytest.approx(intensity[:4] / 2)
    assert found.doubt[:4].min() > 0.5 and found.doubt[4:] == pytest.approx(0, abs=1e-9)


def test_an_ms3_that_names_the_wrong_ms2_goes_by_its_filter():
    scans = [Scan("a", 2, ions=(Ion(500.25),)), Scan("b", 2, ions=(Ion(600.31),))]
    for target in (500.25, 777.77):
        text = f"ms3 {target}@cid35.00 800.40@hcd55.00"
        scans.append(Scan(text, 3, ions=(Ion(800.4, parent_id="b"),), filter_text=text))
    for position, scan in enumerate(scans):
        scan.position = position
    scans = recorded(scans).fragments
    assert ms3_of_ms2(scans) == ({0: [scans[2]], 1: [scans[3]]}, 0)


def test_the_selected_fragments_that_are_a_match_s_own_are_counted_with_their_losses():
    peptide = "[UNIMOD:737]-S[UNIMOD:21]AMWLER"
    b3 = 229.1629 + 87.0320 + 79.9663 + 71.0371 + 131.0405 + 1.0073
    selected = (Ion(mz, parent_id="ms2") for mz in (b3, b3 - 97.9769, 1500.0, 1600.0))
    scans = [
        Scan("ms2", 2, ions=(Ion(601.3),)),
        Scan("ms3", 3, ions=tuple(selected), profile=False),
    ]
    scans[1].mz, scans[1].intensity = KITS["TMT6plex"].channel_mz, np.full(6, 1e4, np.float32)
    scans[0].position, scans[1].position = 0, 1
    request = pd.DataFrame([{"position": 0, "charge": 2, "peptide": peptide, "mz": 601.3}])
    request.attrs["method"] = "TMT6plex"
    assert measure_reporters(recorded(scans), request, 1)["sps_share"].tolist() == [0.5]


def test_a_lone_protein_is_unmixed_from_the_run_s_typical_spectrum_and_not_from_its_own():
    own, purity = np.array([0.9, 0.1]), np.full(20, 0.7)
    mixed = np.tile(0.7 * own + 0.3 * 0.5, (20, 1))
    found = unmixed(mixed, purity, np.arange(20), np.zeros(20, int), np.ones(2)).intensity
    assert found[:, 0] / found[:, 1] == pytest.approx(9)


def test_spectra_with_one_stray_reporter_have_no_say_in_the_weight():
    rng, row = np.random.default_rng(0), np.arange(2000)
    purity = rng.uniform(0.3, 1, 2000)
    profile = np.where(row[:, None] < 200, SPIKE / SPIKE.sum(), 1 / 6)
    share = (purity / (purity + 3 * (1 - purity)))[:, None]
    intensity = (share * profile + (1 - share) / 6) * np.exp(rng.normal(0, 0.07, (2000, 6)))
    intensity[row % 8 < 2, :5] = np.nan
    assert unmixed(intensity, purity, row, row // 8).weight == pytest.approx(3, rel=0.2)

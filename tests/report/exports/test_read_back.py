"""Other programs must find in each export the spectra and modifications of psms.tsv."""

import csv
import math
import re
import shutil
import subprocess
from collections import Counter

import pytest
from awkward_run import (
    ACETYL,
    CARBAMIDOMETHYL,
    FORMATS,
    MATCHES,
    MODIFICATIONS,
    OXIDATION,
    Match,
    write_run,
)
from lxml import etree
from pyteomics import mass, mztab
from test_export_formats import schema_errors

from protid.store.results import load_results

LYS8, PHOSPHO = 8.014199, 79.966331


def shifted(position, peptide, shifts, shift_da=0.0, probabilities=None):
    sequence = re.sub(r"\[.*?\]|\{.*?\}|-", "", peptide)
    stored = (("mass_shift_da", shift_da), ("site_probabilities", probabilities))
    return Match("a.mzML", position, peptide, sequence, shifts, -position, stored=stored)


FURTHER = [
    shifted(10, "SHAREDPEPK[UNIMOD:259][UNIMOD:1]", {10: LYS8 + ACETYL}),
    shifted(11, "FFDDS[UNIMOD:21]STTK", {5: PHOSPHO}, 0, "5:0.7;6:0.25;7:0.05;8:0"),
    shifted(
        12,
        "M[UNIMOD:35]NPQS[UNIMOD:21]TVWYR",
        {1: OXIDATION, 5: PHOSPHO},
        0,
        "1:1;5:0.9;6:0.1",
    ),
    shifted(13, "QQNND[+123.4567]DEEHH", {5: 123.4567}, 123.4567, "4:0.2;5:0.8"),
    shifted(14, "TTTC[UNIMOD:4][-33.3333]WWFFR", {4: CARBAMIDOMETHYL - 33.3333}, -33.3333),
    shifted(15, "[+77.7777]-YYVVLLAAGGR", {0: 77.7777}, 77.7777),
    shifted(9, "FFDDSSTTK[UNIMOD:259][UNIMOD:121]", {9: LYS8 + 114.042927}),
    shifted(8, "YYVVLLA[UNIMOD:99913]AGGR", {7: PHOSPHO}),
]
LABILE = shifted(16, "{+203.0794}SHAREDPEPK", {None: 203.0794}, 203.0794)
SETTINGS = {
    "exports": FORMATS,
    "accession": "PXD000001",
    "mass_shifts": "open",
    "modifications": MODIFICATIONS
    | {
        "variable": [
            *MODIFICATIONS["variable"],
            "Label:13C(6)15N(2) (K)",
            "Acetyl (K)",
            "GG (K)",
            "Phospho (ST)",
            "PhosphoDecoy (A)",
        ]
    },
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("read_back")
    write_run(folder, [*MATCHES, *FURTHER, LABILE], **SETTINGS)
    return folder / "results"


def described(spectrum_id, sequence, shifts, e_value):
    summed = Counter()
    for site, shift_da in shifts:
        summed[site] += shift_da
    sites = sorted((site, round(x, 2)) for site, x in summed.items() if site is not None)
    return spectrum_id, sequence, sites, round(math.log10(e_value), 3)


@pytest.fixture(scope="module")
def expected(folder):
    shifts = {match.peptide: match.shifts.items() for match in [*MATCHES, *FURTHER, LABILE]}
    rows = list(load_results(folder).psms.itertuples())
    assert len(rows) == len(MATCHES) + len(FURTHER) + 1
    return sorted(described(x.spectrum_id, x.sequence, shifts[x.peptide], x.e_value) for x in rows)


def openms_shifts(peptide):
    for site in range(peptide.size()):
        if peptide[site].isModified():
            bare_da = mass.std_aa_mass[peptide[site].getOneLetterCode()]
            yield site + 1, peptide[site].getMonoWeight() - mass.fast_mass("") - bare_da
    if peptide.hasNTerminalModification():
        yield 0, peptide.getNTerminalModification().getDiffMonoMass()
    if peptide.hasCTerminalModification():
        yield peptide.size() + 1, peptide.getCTerminalModification().getDiffMonoMass()


@pytest.mark.parametrize(
    ("reader", "name"), [("MzIdentMLFile", "results.mzid"), ("PepXMLFile", "results.pep.xml")]
)
def test_openms(folder, expected, reader, name):
    pyopenms = pytest.importorskip("pyopenms", minversion="3.6")
    _, spectra = getattr(pyopenms, reader)().load(str(folder / name))
    assert expected == sorted(
        described(
            spectrum.getSpectrumReference(),
            hit.getSequence().toUnmodifiedString(),
            openms_shifts(hit.getSequence()),
            hit.getScore(),
        )
        for spectrum in spectra
        for hit in spectrum.getHits()
    )


@pytest.mark.parametrize("name", ["results.mzid", "results.pep.xml"])
def test_idconvert(folder, expected, name, tmp_path):
    program = shutil.which("idconvert") or pytest.skip("ProteoWizard's idconvert is not installed")
    subprocess.run([program, folder / name, "-o", tmp_path], check=True, capture_output=True)
    tree = etree.parse(next(tmp_path.glob("*.mzid")))
    peptides = {x.get("id"): x for x in tree.iterfind(".//{*}Peptide")}
    found = []
    for item in tree.iterfind(".//{*}SpectrumIdentificationItem"):
        peptide = peptides[item.get("peptide_ref")]
        shifts = [
            (int(x.get("location")), float(x.get("monoisotopicMassDelta")))
            for x in peptide.iterfind("{*}Modification")
        ]
        e_value = float(item.xpath("*[@name='PSM-level e-value' or @name='expect']/@value")[0])
        spectrum_id = item.getparent().get("spectrumID")
        found.append(
            described(spectrum_id, peptide.findtext("{*}PeptideSequence"), shifts, e_value)
        )
    assert sorted(found) == expected


def test_the_schemas_hold_with_shifts_and_sites(folder, shared):
    assert schema_errors(folder, shared) == []


def test_mzid_names_its_software_as_the_semantic_rules_allow(folder):
    """A term would have to be a child of MS:1001456, and protid has none."""
    (name,) = etree.parse(folder / "results.mzid").find(".//{*}SoftwareName")
    assert (etree.QName(name).localname, name.get("name")) == ("userParam", "protid")


def test_mztab_keeps_the_rules_of_jmztab(folder):
    text = (folder / "results.mzTab").read_text(encoding="utf-8")
    optional = re.findall(r"\t(opt_[^\t\n]*)", text)
    assert any("decoy_peptide" in name for name in optional)
    assert all(re.fullmatch(r"opt_global_[\w\[\]:.-]+", name) for name in optional)
    declared = re.findall(r"_mod\[\d+\]\t\[(.*)\]", text)
    assert any("CHEMMOD" in entry for entry in declared)
    assert all(next(csv.reader([entry], skipinitialspace=True))[2] for entry in declared)


def test_mztab_lists_the_sites_that_each_modification_could_have(folder):
    rows = mztab.MzTab(str(folder / "results.mzTab")).spectrum_match_table
    cells = dict(zip(rows["opt_global_proforma"], rows["modifications"], strict=True))
    short = [
        cells[match.peptide].replace("MS, MS:1001876, modification probability, ", "")
        for match in [*FURTHER[1:5], LABILE]
    ]
    assert short == [
        "5[0.7]|6[0.25]|7[0.05]-UNIMOD:21",
        "1-UNIMOD:35,5[0.9]|6[0.1]-UNIMOD:21",
        "5[0.8]|4[0.2]-CHEMMOD:+123.4567",
        "4-UNIMOD:4,4-CHEMMOD:-33.3333",
        "null-CHEMMOD:+203.0794",
    ]


def test_a_record_that_only_openms_has_is_given_by_its_mass(folder):
    accessions = etree.parse(folder / "results.mzid").xpath("//@accession")
    assert "UNIMOD:21" in accessions and "UNIMOD:99913" not in accessions
    rows = mztab.MzTab(str(folder / "results.mzTab")).spectrum_match_table
    cells = dict(zip(rows["opt_global_proforma"], rows["modifications"], strict=True))
    assert cells[FURTHER[-1].peptide] == f"7-CHEMMOD:+{PHOSPHO}"


def test_mzid_scores_sites_by_the_index_of_their_modification(folder):
    tree = etree.parse(folder / "results.mzid")
    (item,) = tree.xpath("//*[contains(@spectrumID, 'scan=112')]/*[@peptide_ref]")
    assert item.xpath("*[@accession='MS:1002506']/@value") == ["2:0.9:5:true", "2:0.1:6:true"]
    (second,) = tree.xpath("//*[@id=$id]/*[*/@value='2']", id=item.get("peptide_ref"))
    assert (second.get("location"), second[0].get("name")) == ("5", "Phospho")
    assert tree.xpath("//*[@accession='MS:1002491']")


def test_a_labile_shift_is_left_to_the_mass_difference(folder):
    tree = etree.parse(folder / "results.mzid")
    (item,) = tree.xpath("//*[*[@name='labile_mass_shift_da']/@value='203.0794']")
    bare_mz = mass.fast_mass(LABILE.sequence, charge=2)
    assert float(item.get("calculatedMassToCharge")) == pytest.approx(bare_mz)
    (hit,) = etree.parse(folder / "results.pep.xml").xpath("//*[@start_scan=116]//*[@hit_rank]")
    assert float(hit.get("calc_neutral_pep_mass")) == pytest.approx(mass.fast_mass(LABILE.sequence))


def test_skylines_list_has_the_targets_with_their_masses_on_residues(folder):
    with (folder / "results.ssl").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    targets = [match for match in MATCHES + FURTHER if not match.target]
    assert sorted(
        round(sum(map(float, re.findall(r"\[(.*?)\]", row["sequence"]))), 3) for row in rows
    ) == sorted(round(sum(match.shifts.values()), 3) for match in targets)
    assert rows[0] == {
        "file": str(folder.parent / "a.mzML"),
        "scan": "controllerType=0 controllerNumber=1 scan=100",
        "charge": "2",
        "sequence": "A[+42.010565]C[+57.021464]DEFGHIK",
        "score-type": "GENERIC Q-VALUE",
        "score": rows[0]["score"],
        "retention-time": "1.00000",
    }
    assert rows[-1]["scan"] == "index=6"

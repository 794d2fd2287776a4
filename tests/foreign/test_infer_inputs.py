"""Tables and XML of other engines, sound and faulty."""

import gzip

import numpy as np
import pytest

from protid.foreign.accuracy import accuracy_warnings, decoy_check
from protid.protein import combine_log10_p
from protid.store.results import load_results

TABLE = "peptide\te_value\nACDEFGHIK\t1.5e-9\nSHAREDPEPK\t0.0001\nTTTCWWFFR\t2e-6\nQQNNDDEEHH\t3\n"
MZID = """<?xml version="1.0"?>
<MzIdentML xmlns="http://psidev.info/psi/pi/mzIdentML/1.1">
<AnalysisSoftware id="x" name="MS-GF+" version="2024"/>
<DBSequence id="s" accession="alpha"/>
<Peptide id="p"><PeptideSequence>ACDEFGHIK</PeptideSequence>
 <Modification location="0" monoisotopicMassDelta="42.0106"/>
 <Modification location="2"><cvParam accession="UNIMOD:4"/></Modification></Peptide>
<PeptideEvidence id="e" dBSequence_ref="s" peptide_ref="p" isDecoy="false"/>
<SpectraData id="f" location="C:\\data\\run.mzML"/>
<SpectrumIdentificationResult spectrumID="scan=7" spectraData_ref="f">
 <SpectrumIdentificationItem peptide_ref="p" chargeState="2" experimentalMassToCharge="559.75">
  <PeptideEvidenceRef peptideEvidence_ref="e"/>
  <cvParam accession="MS:1002052" name="MS-GF:SpecEValue" value="1e-15"/>
  <cvParam accession="MS:1002053" name="MS-GF:EValue" value="1e-8"/>
 </SpectrumIdentificationItem>
 <cvParam accession="MS:1000016" value="2" unitName="minute"/>
</SpectrumIdentificationResult>
</MzIdentML>
"""


def warned(results, words):
    return any(words in warning for warning in results.summary["warnings"])


def test_a_table_goes_through_the_papers_formula(infer_text):
    results = infer_text(TABLE)
    assert results.proteins["protein"].tolist() == ["alpha", "beta"]
    expected = [combine_log10_p([e_value, 1e-4], [1, 2]) for e_value in (1.5e-9, 2e-6)]
    assert results.proteins["log10_p_value"].tolist() == pytest.approx(expected, abs=1e-4)
    assert results.summary["spectra"]["searched"] == 4
    assert results.proteins["decoy_pfd"].isna().all()
    assert warned(results, "no decoys")


@pytest.mark.parametrize(
    "saved",
    [
        TABLE.replace("\t", ","),
        TABLE.replace("\t", "  "),
        "sep=;\r\n" + TABLE.replace("\t", ";").replace(".", ",").replace("\n", "\r\n"),
        "Peptide E-values, März\n\n".encode("cp1252") + TABLE.encode(),
        TABLE.replace("peptide\te_value", ' Sequence \t"E-Value"').encode("utf-16"),
        TABLE + TABLE.splitlines()[0] + "\n\t\nTotal\t\n",
        TABLE.replace("e_value", "e_value\tnote").replace("e-9", 'e-9\t"unclosed'),
        gzip.compress(TABLE.encode(), mtime=0),
    ],
    ids=["commas", "blanks", "european", "title", "utf-16", "joined", "stray quote", "gzip"],
)
def test_tables_as_people_save_them(infer_text, saved):
    assert infer_text(saved).psms["e_value"].tolist() == [1.5e-9, 2e-6, 1e-4]


@pytest.mark.parametrize(
    ("written", "peptide"),
    [
        ("K.AC[+57.02]DEFGHIK.M", "AC[+57.02]DEFGHIK"),
        ("[Acetyl]-AC[UNIMOD:4]DEFGHIK/2", "[Acetyl]-AC[UNIMOD:4]DEFGHIK"),
        ("n[43]AC[160]DEFGHIK", "ACDEFGHIK"),
        ("_AC(Carbamidomethyl (C))DEFGHIK_", "ACDEFGHIK"),
        ("[K].acDEFGHIK.[M]", "ACDEFGHIK"),
        ("+42.011AC+57.021DEFGHIK+8.014", "ACDEFGHIK"),
        ("A(CDE)[+79.97]FGHIK", "ACDEFGHIK"),
        ("<13C>[Phospho]^2?AC(?DE)FGHIK", "ACDEFGHIK"),
        ("-.AC*DEFGHIK.-", "ACDEFGHIK"),
    ],
)
def test_notations_of_peptides(infer_text, written, peptide):
    psms = infer_text(f"peptide\texpect\n{written}\t1e-5\n").psms
    assert psms[["sequence", "peptide"]].values.tolist() == [["ACDEFGHIK", peptide]]


@pytest.mark.parametrize(
    "header",
    [
        "scannum|charge|peptide|protein|modification_info|expectscore|alternative_proteins",
        "Spectrum|Charge|Peptide|Protein|Assigned Modifications|Expectation|Mapped Proteins",
    ],
    ids=["MSFragger", "FragPipe"],
)
def test_msfraggers_tables(infer_text, header):
    rows = [
        "1|2|ACDEFGHIK|alpha first|2C(57.021464), N-term(42.0106)|1.5E-9|",
        "1|2|QQNNDDEEHH|beta second||0.5|",
        "2|2|FFWWCTTTR|rev_beta Kinase 2, isoform 3; putative||1E-6|rev_b2 other, short",
        "3|3|SHAREDPEPK|rev_gamma third|C-term(-0.984)|1E-5|rev_delta, alpha",
    ]
    table = "\n".join([header, *rows]).replace("|", "\t")
    psms = infer_text(table, "--write-decoys", "--max-pfd", 1).psms
    assert psms[["peptide", "e_value", "decoy"]].values.tolist() == [
        ["[+42.0106]-AC[+57.0215]DEFGHIK", 1.5e-9, False],
        ["FFWWCTTTR", 1e-6, True],
        ["SHAREDPEPK-[-0.9840]", 1e-5, False],
    ]


def test_only_a_spectrums_best_row_counts(infer_text):
    results = infer_text("scan,peptide,evalue\n1,TTTCWWFFR,1e-4\n1,ACDEFGHIK,1e-400\n")
    assert results.psms[["sequence", "log10_e_value"]].values.tolist() == [["ACDEFGHIK", -400]]
    assert results.summary["spectra"]["searched"] == 1


def test_rows_whose_scan_is_a_spreadsheet_error_are_kept(infer_text):
    table = "scan,peptide,evalue\n# a, b, c\n#N/A,TTTCWWFFR,1e-4\n#N/A,ACDEFGHIK,1e-5\n"
    assert len(infer_text(table).psms) == 2


def test_peptides_outside_the_database_are_named_and_left_out(infer_text):
    results = infer_text(TABLE + "NOWHEREK\t1e-20\n")
    assert warned(results, "1 of 5 peptides are not in the database and were left out, such as NOW")
    assert "NOWHEREK" not in results.peptides["sequence"].tolist()


def test_a_zero_is_no_better_than_the_best_e_value(infer_text):
    results = infer_text(TABLE.replace("0.0001", "0").replace("e-9", "e-19"))
    assert results.psms["e_value"].tolist() == [1.5e-19, 1.5e-19, 2e-6]
    assert warned(results, "E-values are 0")


def test_a_filtered_list_needs_the_number_of_spectra(infer_text):
    filtered = "peptide,e_value\nACDEFGHIK,1e-6\n"
    assert warned(infer_text(filtered), "--spectra-searched")
    stated = infer_text(filtered, "--spectra-searched", 5000)
    assert not warned(stated, "--spectra-searched")
    assert stated.psms["pfd"].tolist() == [0.005]


@pytest.mark.parametrize(
    ("column", "cell", "flags"),
    [("decoy", "TRUE", ()), ("protein", "rev_x", ()), ("protein", "Z_x", ("--decoy-prefix", "Z_"))],
)
def test_reversed_decoys_make_decoy_proteins(infer_text, column, cell, flags):
    table = TABLE.replace("e_value", f"e_value\t{column}") + f"FFWWCTTTR\t1e-7\t{cell}\n"
    proteins = infer_text(table, "--write-decoys", "--max-pfd", 1, *flags).proteins
    assert proteins.query("decoy")["protein"].tolist() == ["DECOY_beta"]


def test_mzid_gives_the_e_value_and_not_the_spectral_one(infer_text):
    results = infer_text(MZID)
    columns = ["peptide", "e_value", "scan", "rt_seconds", "charge"]
    assert results.psms[columns].values.tolist() == [
        ["[+42.0106]-AC[UNIMOD:4]DEFGHIK", 1e-8, 7, 120, 2]
    ]
    assert results.summary["inferred_from"] == "MS-GF+ 2024"


def test_an_inferred_folder_can_be_inferred_from_and_exported(infer_text, protid, tmp_path):
    folder = infer_text(TABLE).folder
    assert protid("infer", folder, "-o", tmp_path / "again", "--method", "protid").exit_code == 0
    assert '"inferred_from": "a table"' in (tmp_path / "again" / "summary.json").read_text()
    assert protid("export", folder).exit_code == 0
    assert (folder / "proteins.parquet").exists()
    assert "another engine's results" in protid("export", folder, "-f", "mzid").stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "found no header"),
        ("peptide,-log10 E-value\nACDEFGHIK,5\n", "found no header"),
        ("peptide,e_value\n", "has no row"),
        ("peptide,e_value\nACDEFGHIK,0,001\n", "line 2: has more cells"),
        (TABLE.replace("2e-6", "-5.7"), "line 4: '-5.7' is not an E-value"),
        (TABLE.replace("TTTC", "TT?C"), "line 4: 'TT?CWWFFR' is not a peptide"),
        ("peptide,e_value,decoy\nACDEFGHIK,1e-5,maybe\n", "line 2: decoy is 'maybe'"),
        ("peptide,e_value\nNOWHEREK,1e-5\n", "holds none of the peptides"),
        ("<mzML></mzML>", "spectra go to `protid search`"),
        ("<bioml><note/></bioml>", "settings files"),
        (MZID[:-60], "damaged or cut short"),
        (MZID.replace("MS:1002053", "MS:1002054"), "line 11: this match has no E-value"),
        (MZID.replace('<Peptide id="p"', '<Peptide id="q"'), "a peptide that the file does not"),
        (MZID.replace("?>", '?><!DOCTYPE x [<!ENTITY a "b">]>'), "declares XML entities"),
    ],
    ids=lambda value: value[:30],
)
def test_faulty_input_gets_one_message(infer_text, content, message):
    assert message in infer_text(content)


def test_an_external_dtd_is_not_read(infer_text, tmp_path):
    (tmp_path / "names.dtd").write_text('<!ENTITY engine "expanded">')
    doctype = f'?><!DOCTYPE MzIdentML SYSTEM "{(tmp_path / "names.dtd").as_uri()}">'
    outcome = infer_text(MZID.replace("?>", doctype).replace('"MS-GF+"', '"&engine;"'))
    assert "expanded" not in (outcome if isinstance(outcome, str) else str(outcome.summary))


@pytest.mark.parametrize("identified", [0, 0.9])
@pytest.mark.parametrize(
    ("factor", "verdicts"), [(1, []), (2, []), (0.2, ["too small"]), (20, ["too large"])]
)
def test_e_values_are_judged_on_the_better_of_target_and_decoy(identified, factor, verdicts):
    """A factor of 2 is an engine that counts the decoys among its candidates."""
    random = np.random.default_rng(1)
    target, decoy = factor * random.exponential(size=(2, 20_000))
    target[random.random(len(target)) < identified] = 1e-9
    check = decoy_check(np.log10(np.minimum(target, decoy)), decoy < target, None)
    warnings = " ".join(accuracy_warnings(check))
    assert [x for x in ("too small", "too large") if x in warnings] == verdicts


def test_inaccurate_e_values_draw_a_warning(infer_text):
    table = "peptide,e_value,decoy\n" + "ACDEFGHIK,5,no\n" * 50 + "FFWWCTTTR,1e-4,yes\n" * 10
    assert warned(infer_text(table), "10 decoy matches have E <= 0.001")


def scans_table(*rows):
    return "scan\tpeptide\te_value\tprotein\n" + "".join("\t".join(x.split()) + "\n" for x in rows)


ROWS = ["1 ACDEFGHIK 1e-9 alpha", "2 SHAREDPEPK 1e-4 alpha", "3 TTTCWWFFR 2e-6 beta"]


def test_joined_tables_keep_the_spectra_whose_scans_collide(infer_text):
    results = infer_text(scans_table(ROWS[0]) + scans_table("1 TTTCWWFFR 2e-6 beta"))
    assert results.psms["sequence"].tolist() == ["ACDEFGHIK", "TTTCWWFFR"]


def test_comets_table_keeps_its_modifications(infer_text):
    text = "plain_peptide\te-value\tmodifications\n"
    results = infer_text(text + "ACDEFGHIK\t1e-9\t2_S_57.021464,1_V_42.010565_N\n")
    assert results.psms["peptide"].tolist() == ["[+42.0106]-AC[+57.0215]DEFGHIK"]


@pytest.mark.parametrize(
    ("name", "rows", "spectra", "matches", "warning"),
    [
        ("run.decoy.txt", ["1 HGFEDCAK 0.5 DECOY_a", "2 PEPDERAK 1e-5 DECOY_a"], 3, 2, None),
        ("other.txt", ["1 HGFEDCAK 0.5 DECOY_a"], 4, 3, "holds only decoys"),
        ("other.txt", [*ROWS, "4 QQNNDDEEHH 3 beta"], 7, 6, "seem to be the same run"),
    ],
)
def test_two_files_of_one_run(protid, infer_text, tmp_path, name, rows, spectra, matches, warning):
    files = tmp_path / "run.txt", tmp_path / name
    for path, own in zip(files, (ROWS, rows), strict=True):
        path.write_text(scans_table(*own))
    protid("infer", *files, "-d", tmp_path / "db.fasta", "-o", tmp_path / "out")
    results = load_results(tmp_path / "out")
    assert (results.summary["spectra"]["searched"], len(results.psms)) == (spectra, matches)
    assert warned(results, warning or "only decoys") == bool(warning)


@pytest.mark.parametrize("decoy_file", ["run.txt", "run.decoy.txt"])
def test_joined_decoys_compete_with_their_own_runs_targets(
    protid, infer_text, tmp_path, decoy_file
):
    (tmp_path / "run.txt").write_text(scans_table(ROWS[0]) + scans_table("1 TTTCWWFFR 2e-6 beta"))
    with (tmp_path / decoy_file).open("a") as stream:
        stream.write(scans_table("1 HGFEDCAK 1e-7 DECOY_a") + scans_table("1 FFWWCR 1 DECOY_b"))
    protid("infer", tmp_path / "run*.txt", "-d", tmp_path / "db.fasta", "-o", tmp_path / "out")
    results = load_results(tmp_path / "out")
    assert (results.summary["spectra"]["searched"], len(results.psms)) == (2, 2)


@pytest.mark.parametrize(
    ("mass", "tag"), [("28.0313", "UNIMOD:36"), ("28", "UNIMOD:122"), ("28.0111", "+28.0111")]
)
def test_of_several_accessions_the_one_of_the_stated_mass_counts(infer_text, mass, tag):
    records = '<cvParam accession="UNIMOD:122"/><cvParam accession="UNIMOD:36"/>'
    text = MZID.replace('"42.0106"/>', f'"{mass}">{records}</Modification>')
    assert infer_text(text).psms["peptide"][0].startswith(f"[{tag}]-")


def test_a_labile_shift_leaves_a_peptide_its_modifications(infer_text):
    peptide = "{-4.0717}AC[UNIMOD:4]DEFGHIK"
    assert infer_text(f"peptide\te-value\n{peptide}\t1e-9\n").psms["peptide"].tolist() == [peptide]

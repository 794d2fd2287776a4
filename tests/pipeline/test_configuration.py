import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protid import Config, InputError, load_config
from protid.pipeline.engine import alphabet_of
from protid.pipeline.inputs import spectrum_files

ROOT = Path(__file__).resolve().parents[2]
MINIMAL = "spectra: a.mgf\ndatabase: db.fasta\n"


def load(folder, text, encoding="utf-8"):
    (folder / "run.yaml").write_bytes(text.encode(encoding))
    return load_config(folder / "run.yaml")


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (
            "precursor_tolerence: 10 ppm",
            "line 3: unknown key .* Did you mean 'precursor_tolerance'",
        ),
        (
            "digest:\n  enzime: trypsin",
            "line 4: unknown key 'digest.enzime'. Did you mean 'enzyme'",
        ),
        ("enzyme: trypsin", "belongs under 'digest:'"),
        ("fragment_tolerance: 20", "line 3: .* no unit. Write '20 ppm' or '20 Da'"),
        ("precursor_tolerance: 1,500 ppm", "could be 1.500 or 1500"),
        ("modifications: {variable: [+15,995 (M)]}", "line 3: the comma .* Write a decimal point"),
        ("mass_shifts: {min: -20,5, max: 100}", "line 3: the comma in '-20,5'"),
        ("mass_shifts: wide", "line 3: mass_shifts: write 'open'"),
        ("mass_shifts: [-150, 500]", "a range such as"),
        ("mass_shifts: {min: 10, max: 100}", "include 0"),
        ("mass_shifts:\n  min: -1\n  maxx: 9", "line 5: .* Did you mean 'max'"),
        ("mass_shifts:\n- Oxidation (M)\n- Fospho (S)", "line 5: mass_shifts: .*'Fospho'"),
        ("isotope_errors: 3..-1", "lower end first"),
        ("isotope_errors: 0..9", "isotope_errors: cannot be '7'"),
        ("fdr: 0.01", "Did you mean 'max_pfd'"),
        ("threads:2\nscore: raid", "a space after each key's colon"),
        ("precursor_tolerance: 20 Da", "check the unit"),
        ("modifications: {variable: [Oxidaton (M)]}", "line 3: .* Did you mean 'Oxidation'"),
        ("digest: {enzyme: tripsin}", "Did you mean 'trypsin'"),
        ("digest: {enzyme: }", "enzyme.* is empty|enzyme"),
        ("digest: {min_length: 20, max_length: 10}", "min_length is above max_length"),
        ("database: other.fasta", "line 3: 'database' is already set on line 2"),
        ("score: sequest", "Choose from hyperscore, kscore, likelihood, raid, xcorr"),
        ("max_pfd: 5", "line 3: max_pfd: .* write 0.05 or 5%"),
        ("max_memory: 4", "with a unit"),
        ("threads: many", "line 3: threads: cannot be 'many'"),
        ("format_version: 2", "Upgrade protid"),
        ("digest:\n  min_length: 8\n    max_length: 9", "line 5: .* section's lines alike"),
        ("quantify: TMT9plex", "line 3: quantify: .*TMT10plex"),
        ("exports: [mzid, xls]", "line 3: exports: unknown format 'xls'"),
        ("samples: &a {x: *a}", "not valid YAML"),
    ],
)
def test_a_mistake_is_named_with_its_place_and_cure(tmp_path, extra, message):
    with pytest.raises(InputError, match=rf"run\.yaml.*({message})"):
        load(tmp_path, MINIMAL + extra)


def test_a_misspelt_required_key_is_reported_as_misspelt(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'database'"):
        load(tmp_path, "spectra: a.mgf\ndatabse: db.fasta")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_save_them(tmp_path, encoding):
    text = "spectra: données/run 1.MGF\r\ndatabase: db.fasta\r\n"
    text += "precursor_tolerance: 10PPM\r\nmax_pfd: 5%\r\nmethod: Paper\r\n"
    config = load(tmp_path, text, encoding)
    assert config.spectra == [tmp_path / "données" / "run 1.MGF"]
    assert (config.precursor_tolerance, config.max_pfd, config.method) == ("10 ppm", 0.05, "paper")


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("digest:\n\tenzyme:\tLys-C\t# gel\n\t\n", "digest: {enzyme: Lys-C}"),
        ("modifications:\n\tfixed:\n\t\t-\t+1.5 (K)\t", "modifications: {fixed: +1.5 (K)}"),
        ("modifications:\n  fixed:\n  - +15,995 (M)", "modifications: {fixed: +15.995 (M)}"),
        ("fragment_tolerance: ±0,020 Da", "fragment_tolerance: 0.02 Da"),
        ("max_pfd: 0,05\nmax_memory: 1,5 GB", "max_pfd: 0.05\nmax_memory: 1.5 GB"),
        ("max_pfd: 0,5 %", "max_pfd: 0.005"),
        ("isotope_errors: -1..3", "isotope_errors: [-1,0,1,2,3]"),
        ("isotope_errors: [−2 to -1, 0-2]", "isotope_errors: [-2, -1, 0, 1, 2]"),
        ("isotope_errors: {min: 0, max: 2}", "isotope_errors: 0/1/2"),
        ("charges: 2+, 3+", "charges: [2, 3]"),
        (
            "modifications:\n  variable: {name: 'Acetyl (K, N-term)', max: 1}",
            "modifications:\n  variable:\n"
            "  - {name: Acetyl (K), max: 1}\n  - {name: Acetyl (N-term), max: 1}",
        ),
        ("mass_shifts: [+8 (K, N-term)]", "mass_shifts: [+8 (K), +8 (N-term)]"),
        ("digest:\n\tmin_length: 8\n  max_length: 9", "digest: {min_length: 8, max_length: 9}"),
        ("quantify: tmt10plex", "quantify: TMT10plex"),
        ("exports: mzid, PIN", "exports: [mzid, pin]"),
        ("mass_shifts: -20,5 to 100 Da", "mass_shifts: {min: -20.5, max: 100}"),
        ("mass_shifts: Phospho (STY)", "mass_shifts: [Phospho (STY)]"),
        ("mass_shifts: Off\nquantify: none", ""),
        ("contaminants: [*.fasta, */x.fa]", "contaminants: ['*.fasta', '*/x.fa']"),
        ("output: “my results”", "output: my results"),
        (r'output: "runs\new\tables\"', "output: runs/new/tables"),
        (r'output: "..\Projects\Bob' + "'s\"", "output: ../Projects/Bob's"),
        (r'output: "a\\caf\u00e9"', "output: a/café"),
        (r"contaminants: [db\crap.fasta, 'db\b.fa']", "contaminants: [db/crap.fasta, db/b.fa]"),
        (r'pin_protein_separator: "\t"', ""),
        ('pin_protein_separator: "\t"', ""),
    ],
)
def test_settings_as_people_type_them(tmp_path, typed, plain):
    assert load(tmp_path, MINIMAL + typed) == load(tmp_path, MINIMAL + plain)


@pytest.mark.skipif(os.name == "nt", reason="is a valid path there")
def test_a_drive_letter_is_refused_only_where_it_is_used(tmp_path):
    with pytest.raises(InputError, match=r"line 3: output: 'D:\\new' is a place on a Windows"):
        load(tmp_path, MINIMAL + r'output: "D:\new"')
    assert load_config(tmp_path / "run.yaml", {"output": "here"}).output == Path("here")


@pytest.mark.parametrize(
    ("filler", "limit"),
    [("- a.mgf\n" * 1_750_000, "limit of 2 MB"), ("- a\n" * 150_000, "100,000 values")],
    ids=["size", "values"],
)
def test_a_huge_file_is_refused_before_it_is_parsed(tmp_path, monkeypatch, filler, limit):
    monkeypatch.delattr("yaml.compose")
    with pytest.raises(InputError, match=limit):
        load(tmp_path, "database: x\nspectra:\n" + filler)


def test_an_empty_list_is_not_the_default(tmp_path):
    config = load(tmp_path, MINIMAL + "modifications:\n  fixed:\n")
    assert config.modifications.fixed == []
    assert config.modifications.variable[0].name == "Oxidation (M)"


def test_the_template_shows_the_defaults_and_every_key():
    template = ROOT / "protid" / "cli" / "template.yaml"
    config = load_config(template)
    assert config == Config(spectra=config.spectra, database=config.database, output=config.output)
    manual = (ROOT / "docs" / "configuration.md").read_text(encoding="utf-8")
    for key in Config.model_fields:
        assert f"{key}:" in template.read_text(encoding="utf-8")
        assert f"`{key}`" in manual


@pytest.mark.parametrize("name", ["orbitrap", "ion_trap", "tof", "tmt", "phospho", "hla"])
def test_the_ready_files_load(name):
    assert len(alphabet_of(load_config(ROOT / "configs" / f"{name}.yaml")).letters) > 20


KEYS = st.sampled_from([*Config.model_fields, "enzyme", "variable", "name", "max", "fixed"])
WORDS = st.sampled_from(
    ["1", "-1", "~", "x", "1 ppm", "true", "Oxidation (M)", "1e999", "''", "*", "\0"]
)
VALUES = st.recursive(
    WORDS,
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.tuples(KEYS, inner).map(lambda pair: f"{{{pair[0]}: {pair[1]}}}")
    ),
    max_leaves=4,
)


@given(st.dictionaries(KEYS, VALUES, min_size=1, max_size=2))
def test_any_settings_load_or_are_explained_in_one_line(tmp_path_factory, settings):
    lines = {"spectra": "a.mgf", "database": "b.fasta"} | settings
    try:
        config = load(
            tmp_path_factory.getbasetemp(), "".join(f"{k}: {v}\n" for k, v in lines.items())
        )
    except InputError as error:
        assert "run.yaml" in str(error)
        assert "\n" not in str(error)
    else:
        assert Config.model_validate(config.model_dump(mode="json")) == config


def test_folders_globs_and_files_of_one_name(tmp_path):
    folder = tmp_path / "my [data] é"
    for name in (
        "day1/run.mzML",
        "day2/run.mzML",
        "day2/other.MZML",
        "day2/notes.txt",
        "day2/._run.mzML",
    ):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    for spectra in ("'*/*.mzML'", "[day2, day1, day1/run.mzML]"):
        config = load(folder, f"spectra: {spectra}\ndatabase: x\nsamples: {{one: day1}}")
        found = [(file.name, file.sample) for file in spectrum_files(config)]
        assert found == [("day1/run.mzML", "one"), ("day2/run.mzML", None), ("other.MZML", None)]


def test_a_precursor_tolerance_in_th_reaches_ions_of_charge_three():
    tolerances = {"precursor_tolerance": "0.7 Th", "fragment_tolerance": "0.5 Th"}
    config = Config(spectra="a.mgf", database="a.fasta", **tolerances)
    assert (config.precursor_tolerance, config.fragment_tolerance) == ("2.1 Da", "0.5 Da")
    assert Config(**config.as_json()) == config

import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulated import random_proteins

from protid.basics.errors import InputError
from protid.digest.fasta import read_proteins


@pytest.fixture
def fasta(tmp_path):
    def write(text, name="db.fasta"):
        (tmp_path / name).write_bytes(text.encode())
        return tmp_path / name

    return write


def sequences(proteins):
    return {name: proteins.sequence(index) for index, name in enumerate(proteins.names)}


def test_layout_of_the_table(fasta):
    proteins = read_proteins([fasta(">b the \"second\", 5'->3' \nMKR\nEE\n>a\nWY")])
    assert proteins.names == ["a", "b"]
    assert proteins.descriptions == ["", "the \"second\", 5'->3'"]
    assert proteins.residues.tobytes() == b"*WY*MKREE*"
    assert proteins.start.tolist() == [1, 4, 10]
    assert proteins.warnings == []


@pytest.mark.parametrize(
    ("body", "sequence"),
    [
        ("mkPep\n\n tide \n", "MKPEPTIDE"),
        ("*MK*PEP*\n", "MK*PEP"),
        ("MUXBZJOK\n", "MUXBZJOK"),
        ("  1 mkpep tide-\n 11 k.\xa0\n", "MKPEPTIDEK"),
        ("MK\n; a > remark\n# another\nPEP\n", "MKPEP"),
        ("(Label:13C(6))MKM[+16]PEP\n", "MKMPEP"),
        ("MK?PéP\n", "MKXPXP"),
    ],
)
def test_sequences_are_repaired(fasta, body, sequence):
    assert sequences(read_proteins([fasta(">p\n" + body)])) == {"p": sequence}


@pytest.mark.parametrize(
    ("header", "name"),
    [
        (">pir||A1 x", "pir||A1"),
        ("> spaced  out", "spaced"),
        ("  >indented", "indented"),
        (">tab\tseparated", "tab"),
        (">", "unnamed"),
        ("# comment\n\n>a|b|c|d|e", "a|b|c|d|e"),
        (";old style\n;more", "old"),
    ],
)
def test_the_name_is_the_first_word(fasta, header, name):
    assert read_proteins([fasta(header + "\nMKPEP\n")]).names == [name]


def test_an_empty_record_is_not_fused_with_the_next(fasta):
    proteins = read_proteins([fasta(">a\n>b\nPEPTIDE\n")])
    assert sequences(proteins) == {"b": "PEPTIDE"}
    assert proteins.warnings == ["FASTA records without a sequence were left out: 1, such as a"]


def test_namesakes_are_numbered_and_exact_repeats_kept_once(fasta):
    proteins = read_proteins([fasta(">a\nWW\n>a\nMM\n>a_2\nEE\n>a other words\nmm\n")])
    assert sequences(proteins) == {"a": "MM", "a_2": "EE", "a_3": "WW"}
    assert len(proteins.warnings) == 1


def test_decoys_need_an_anchored_tag(fasta):
    decoys = ["DECOY_a", "rev_sp|P1|A", "REV__b", "XXX_c", "Reverse_d", "###REV###e", "f_REVERSED"]
    targets = ["sp|P04618|REV_HV1H2", "REV_HV1H2", "REV1_YEAST", "RND_ECOLI", "prev_1", "Rev-erb"]
    text = "".join(f">{name} decoy receptor\nMKPEP\n" for name in decoys + targets)
    proteins = read_proteins([fasta(text)])
    assert proteins.names == sorted(targets)
    assert f"own: {len(decoys)}," in proteins.warnings[0]


@pytest.mark.parametrize(
    "mark",
    [
        *("rev-{}", "REV-{}", "rev.{}", "Reverse {}", "DECOY-{}", "XXX.{}", "RRRRR{}", "##{}"),
        *("#DECOY#{}", "shuffled-{}", "rnd_{}", "{}:reversed", "{}_rev", "{}-DECOY"),
    ],
)
def test_the_marks_in_common_use_make_a_decoy(fasta, mark):
    text = f">sp|P1|A_HUMAN\nMKPEP\n>{mark.format('sp|P2|B_HUMAN')}\nWWKPEPM\n"
    assert read_proteins([fasta(text)]).names == ["sp|P1|A_HUMAN"]


@pytest.mark.parametrize("mark", ["fake~sp|{}|X", "sp|{}|X.bogus", "sp|no{}|X"])
def test_any_mark_is_known_by_the_reversals_that_carry_it(fasta, mark):
    targets = {f"P{n}": "MKPEPTIDE" + "AW" * n for n in range(6)}
    text = "".join(f">sp|{name}|X\n{own}\n" for name, own in targets.items())
    copies = "".join(f">{mark.format(name)}\n{own[::-1]}\n" for name, own in targets.items())
    proteins = read_proteins([fasta(copies + text)])
    assert proteins.names == [f"sp|{name}|X" for name in targets]
    assert "own: 6," in proteins.warnings[0]
    traps = "".join(f">{mark.format(name)}\nKM{own[2:]}\n" for name, own in targets.items())
    assert len(read_proteins([fasta(traps + text)])) == 12


def test_a_semicolon_in_a_name_is_replaced_with_a_warning(fasta):
    proteins = read_proteins([fasta(">g|1;2 one; two\nMKPEP\n>g|1,2\nMKWEP\n")])
    assert (proteins.names, proteins.descriptions[0]) == (["g|1,2", "g|1,2_2"], "one; two")
    assert "such as g|1;2" in proteins.warnings[-1]


@pytest.mark.parametrize(
    "text",
    [
        '">a the ""first"", long"\nMKP\nEP\n>b\nWWK\n',
        '">a the ""first"", long",,\r\nMKPEP,,\r\n,,\r\n>b,,\r\nWWK,,\r\n',
        '">a the ""first"", long"\n"MKPEP"\n">b"\n"WWK"\n',
        '">a the ""first"", long\nMKPEP"\n">b\nWWK"\n',
        ';\n">a the ""first"", long";\nMKPEP;\n>b;\nWWK;\n',
    ],
)
def test_a_file_saved_by_a_spreadsheet_is_read(fasta, text):
    proteins = read_proteins([fasta(text)])
    assert sequences(proteins) == {"a": "MKPEP", "b": "WWK"}
    assert (proteins.descriptions, proteins.warnings) == (['the "first", long', ""], [])


def test_contaminants_are_known_by_their_prefixes(fasta):
    flagged = ["contam_sp|P1|K", "CON__P02768-1", "sp|Cont_P00761|TRYP_PIG", "sp|cRAP001|P0|A"]
    others = ["CON_DROME", "CONT_DROME", "sp|Q01819|CONN_DROME", "contig_1", "Contactin"]
    proteins = read_proteins([fasta("".join(f">{x}\nMKPEP\n" for x in flagged + others))])
    assert [x for n, x in enumerate(proteins.names) if proteins.contaminant[n]] == sorted(flagged)


@pytest.mark.parametrize(
    ("header", "gene"),
    [
        ("sp|P1-2|A_HUMAN Isoform 2 of A OS=Homo sapiens OX=9606 GN=ALB PE=1 SV=2", "ALB"),
        ("tr|A0|A0_DROME A OS=Drosophila melanogaster GN=BEST:CK 1 PE=4 SV=1", "BEST:CK 1"),
        ("sp|P1|A_HUMAN Albumin OS=Homo sapiens", ""),
        ("P1 Albumin GN=ALB PE=1", "ALB"),  # pyteomics refuses this one, and misses the next
        ("sp|P1|A_HUMAN Albumin OS=Homo sapiens GN=ALB PE=1 SV=2 Note=mine", "ALB"),
        ("ENSP01.1 pep gene:ENSG01.2 gene_symbol:TP53 description:p53", "TP53"),
        ("lcl|NC_1_prot_2 [gene=thrA] [locus_tag=b0002]", "thrA"),
        ("ENSP01.2|ENST01.2|ENSG01.7|OTTHUMG01.4|-|OR4F5-201|OR4F5|326", "OR4F5"),
    ],
)
def test_genes_are_read_from_headers(fasta, header, gene):
    assert read_proteins([fasta(f">{header}\nMKPEP\n")]).gene(0) == gene


def test_contaminants_are_added_and_flagged(fasta):
    proteins = read_proteins(
        [fasta(">a\nMKE\n>keratin\nMKW\n")], [fasta(">keratin\nMKW\n>trypsin\nIVE\n", "c.fasta")]
    )
    assert proteins.names == ["a", "keratin", "trypsin"]
    assert proteins.contaminant.tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no protein sequences"),
        (">a\n", "no protein sequences"),
        (">rev_a\nMKPEP\n", "only decoys"),
        (">gene\nacgtacgtNNacgt\nACGT\n", "nucleotide"),
        (">a x>y\nMK\n\nPEP>b\nMK\n", "line 4: a header is glued"),
        ("\nMKPEP\n>a\nMK\n", "line 2: expected a FASTA header"),
    ],
)
def test_unusable_files(fasta, text, message):
    with pytest.raises(InputError, match=message):
        read_proteins([fasta(text)])


def test_a_record_may_span_blocks(fasta):
    proteins = read_proteins([fasta(">titin\n" + "MKPEPTIDE\n" * 250_000 + ">z\nWW\n")])
    assert proteins.lengths.tolist() == [9 * 250_000, 2]


RECORDS = st.lists(
    st.tuples(st.sampled_from(["a", "a_2", "b", "é|x"]), st.text("EKMW", min_size=1, max_size=9)),
    min_size=2,
)


@given(records=RECORDS, width=st.integers(1, 9), chance=st.randoms())
def test_order_wrapping_and_files_make_no_difference(tmp_path_factory, records, width, chance):
    def write(name, records, width):
        lines = []
        for header, sequence in records:
            lines += [">" + header, *(sequence[at : at + width] for at in range(0, 9, width))]
        path = tmp_path_factory.getbasetemp() / name
        path.write_bytes("\n".join(lines).encode())
        return path

    plain = sequences(read_proteins([write("plain.fasta", records, 9)]))
    chance.shuffle(records)
    halves = [write("odd.fasta", records[1::2], width), write("even.fasta", records[::2], width)]
    assert sequences(read_proteins(halves)) == plain
    assert sorted(plain.values()) == sorted(sequence for _, sequence in set(records))


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("formats/openms_odd.fasta", 5),
        ("formats/pyteomics_odd.fasta", 1),  # three records, alike in name and sequence
        ("formats/stop_codon.fasta", 6),
        ("formats/duplicates.fasta", 7),
        ("formats/sgd_yeast.fasta.gz", 56),
        ("formats/gencode_pipes.fa", 1),
        ("data/fasta/crap.fasta.gz", 116),
        ("data/fasta/ups.fasta.gz", 48),
    ],
)
def test_real_files(shared, name, count):
    assert len(read_proteins([shared / name])) == count


def test_an_unknown_mark_is_known_beside_records_without_decoys(fasta):
    own = [f"ACD{'E' * n}FGHIKW" for n in range(30)]
    text = "".join(f">p{n}\nM{x}\n>p{n}_r\n{x[::-1]}M\n" for n, x in enumerate(own[:20]))
    text += "".join(f">c{n}\n{x}Y\n" for n, x in enumerate(own))
    proteins = read_proteins([fasta(text)])
    assert len(proteins) == 50 and not any(name.endswith("_r") for name in proteins.names)


def test_contaminants_of_other_labs_are_known(fasta):
    names = ["sp|CON_P02769|ALBU", "Cont|P1", "CRAP_1", "zz|Y-FGCZCont01|", "P1_CONTAMINANT"]
    text = "".join(f">{name}\nPEPTIDEK\n" for name in [*names, "CRAP", "sp|Q01819|CON_DROME"])
    proteins = read_proteins([fasta(text)])
    assert {x for x, y in zip(proteins.names, proteins.contaminant, strict=True) if y} == {*names}


def test_a_dot_is_a_stop_unless_the_file_is_aligned(fasta):
    proteins = read_proteins([fasta(">a\nMKP.EP\nT.\n>b\nMK...PEP\n>c\nmk.pep*\n")])
    assert sequences(proteins) == {"a": "MKP*EPT", "b": "MK***PEP", "c": "MK*PEP"}
    assert proteins.warnings == [
        "A '.' between residues was read as a stop codon in sequences: 3, such as a"
    ]
    proteins = read_proteins([fasta(">a\nMKP.EPT\n>msf\nMK...PEP.T\n>a2m\nMK-P.EPT\n")])
    assert set(sequences(proteins).values()) == {"MKPEPT"}
    assert not proteins.warnings


def test_peff_gives_its_genes_and_says_that_its_variants_are_left_out(fasta):
    text = "# PEFF 1.0\n>nxp:A \\GName=ALB \\VariantSimple=(2|R)\nMKPEP\n>nxp:B \\Length=3\nMKW\n"
    proteins = read_proteins([fasta(text)])
    assert proteins.gene(0) == "ALB"
    assert "not searched. Records with some: 1, such as nxp:A" in proteins.warnings[0]


@pytest.mark.parametrize(
    ("header", "gene"),
    [
        ("2L52.1a wormpep=CE32090 locus=unc-1 status=Confirmed", "unc-1"),
        ("g1 locus=scaffold1:606:1506:+", ""),
        ("NP_000537.3 TP53 [organism=Homo sapiens] [GeneID=7157]", "TP53"),
        ("AT1G01010.1 | Symbols: ANAC001, NAC001 | NAC domain | chr1", "ANAC001"),
        ("AT1G01015.1 | Symbols: no symbol available | no full name", ""),
    ],
)
def test_genes_of_other_sources(fasta, header, gene):
    assert read_proteins([fasta(f">{header}\nMKPEP\n")]).gene(0) == gene


@pytest.mark.parametrize(
    ("targets", "decoys"),
    [
        (["a", "REVIVER"], ["REVa", "DECOY000001"]),
        (["orf1_fwd", "orf2_rev"], ["DECOY_orf1_fwd", "rev_orf2_rev", "DECOY_orf2_rev"]),
        (["Forward_a", "Forward_b"], ["Reverse_a", "Reverse_b"]),
        (["orf_fwd", *"abcde"], [f"rev_{x}" for x in "vwxyz"]),
        ([*(f"p{n}" for n in range(500)), "Rev-GFP", "HIV1_rev"], ["rev_p1", "DECOY_q"]),
    ],
)
def test_a_doubtful_mark_is_judged_beside_the_files_other_names(fasta, targets, decoys):
    text = "".join(f">{name}\nMKPEP\n" for name in targets + decoys)
    assert read_proteins([fasta(text)]).names == sorted(targets)


@pytest.mark.parametrize("names", [("1", "REV1"), ("contig_fwd", "contig_rev")])
def test_a_doubtful_mark_is_none_if_its_namesake_has_other_residues(fasta, names):
    text = ">{}\nMKPEPT\n>{}\nMKWAGH\n".format(*names)
    assert read_proteins([fasta(text)]).names == list(names)


def test_one_forward_name_does_not_make_random_decoys_targets(fasta):
    text = "".join(f">{x}\nMKPEPT\n>rev_{x}\nMKWAGH\n" for x in ["fwd_DROME", *"abc"])
    assert read_proteins([fasta(text)]).names == [*"abc", "fwd_DROME"]


def test_a_mark_that_was_not_believed_is_named(fasta):
    warnings = read_proteins([fasta(">a_fwd\nMKPEPT\n>b_rev\nMKWAGH\n")]).warnings
    assert [text.partition("in names: ")[2] for text in warnings] == ["1, such as b_rev"]


@pytest.mark.parametrize("name", ["chr1:{}:rev", "c{}_rev|frame1", "rev|{}", "reverse1_{}"])
@pytest.mark.parametrize("is_reversal", [False, True])
def test_rev_is_a_strand_unless_it_reverses_other_records(fasta, name, is_reversal):
    own = list(random_proteins(60, seed=1).values())
    others = [x[::-1] for x in own[:30]] if is_reversal else own[30:]
    text = "".join(f">t{n}\n{own[n]}\n>{name.format(n)}\n{others[n]}\n" for n in range(30))
    assert len(read_proteins([fasta(text)])) == (30 if is_reversal else 60)


@pytest.mark.parametrize("mark", ".-")
def test_long_frames_keep_their_stops_and_alignments_lose_their_gaps(fasta, mark):
    frame, aligned = "MKPEP*" * 200 + "**A", "MKPEP****" * 200 + "A*A"
    for text, expected in ((frame, frame), (aligned, aligned.replace("*", ""))):
        proteins = read_proteins([fasta(f">a\n{text.replace('*', mark)}\n")])
        assert sequences(proteins) == {"a": expected}
        assert len(proteins.warnings) == (text == frame)


def test_short_gaps_in_the_same_columns_are_no_stops(fasta):
    text = "".join(f">a{n}\nMKP-EPT--AK\n" for n in range(50))
    assert set(sequences(read_proteins([fasta(text)])).values()) == {"MKPEPTAK"}


def test_frames_can_be_read_as_earlier_results_need(fasta):
    frames = {f"c{n}:{'rev' if n % 2 else 'fwd'}": f"M{'A' * n}K-PE-PT-R" for n in range(60)}
    path = fasta("".join(f">{name}\n{text}\n" for name, text in frames.items()))
    now, then = (sequences(read_proteins([path], before_0_6_9=x)) for x in (False, True))
    assert now == {name: text.replace("-", "*") for name, text in frames.items()}
    assert then == {name: x.replace("-", "") for name, x in frames.items() if "fwd" in name}


def test_decoys_of_a_reverse_strand_stay_decoys(fasta):
    own = random_proteins(60, seed=1).values()
    targets = {f"c{n}:{'rev' if n % 2 else 'fwd'}": x for n, x in enumerate(own)}
    decoys = {f"rev_{name}": x[::-1] for name, x in targets.items()}
    text = "".join(f">{name}\n{x}\n" for name, x in (targets | decoys).items())
    assert sequences(read_proteins([fasta(text)])) == targets

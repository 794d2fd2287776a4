"""A head that holds only the alternative to a match."""

import pytest
from stored_matches import findings_of

from protid.report.page.clusters import listed_clusters

OWN, OTHER, MATCHED = "VSVDFLK", "ACDEFGHNMWR", "VSVSLFGR"


@pytest.mark.parametrize("is_matched_too", [False, True])
def test_the_alternative_counts_once_with_its_own_residues(tmp_path, is_matched_too):
    head = f"MK{OTHER}{OWN}NGGGG"
    matches = [OTHER, {"peptide": MATCHED, "alternatives": OWN}, *[OWN] * is_matched_too]
    findings = findings_of(tmp_path, {"head": head, "relative": f"MK{MATCHED}GG"}, matches)
    (cluster,) = findings.proteins.itertuples()
    assert cluster.peptides == 2
    assert cluster.coverage == pytest.approx((len(OWN) + len(OTHER)) / len(head))
    assert list(listed_clusters(findings)[0]["evidence"]["alternative"].values()) == [OWN]

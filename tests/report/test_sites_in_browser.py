import numpy as np
from simulated import PROTON, WATER, random_proteins, residue_masses, write_fasta, write_mgf

import protid


def test_a_site_opens_to_the_ions_that_decide_it(tmp_path, open_report):
    masses = residue_masses("GAVDEFSHNSWLEK", {9: 79.966331})
    y_ions = np.cumsum(masses[::-1])[:-1] + WATER + PROTON
    spectrum = (masses.sum() + WATER) / 2 + PROTON, y_ions, np.full(len(y_ions), 100.0)
    proteins = random_proteins(20, seed=5) | {"ours": "MRGAVDEFSHNSWLEKAA"}
    config = protid.Config(
        spectra=write_mgf(tmp_path / "run.mgf", [spectrum]),
        database=write_fasta(tmp_path / "db.fasta", proteins),
        output=tmp_path / "results",
        modifications={"variable": ["Phospho (S)"]},
    )
    page = open_report(protid.run(config).folder / "report.html")
    page.get_by_label("Search sites").fill("ours s12")
    page.locator("#sites .opens").click()
    verdict = page.locator(".deciding").inner_text()
    assert verdict.startswith("For S10 of the peptide: y5, y6, y7. For S7 (probability 0")
    assert verdict.endswith("no ion.")
    assert "y6★" in page.locator("#sites .zoomable .ion").all_text_contents()


def test_a_listed_shift_s_loss_decides_its_site_beside_a_sure_oxidation(tmp_path, open_report):
    sequence, shift_da, loss_da = "GAVDEFSHNSWMEK", 541.0611, 347.0631
    masses = residue_masses(sequence, {9: shift_da, 11: 15.994915})
    y_ions = np.cumsum(masses[::-1])[:-1] + WATER + PROTON
    # y5 to y7 show only the loss. A peak of y4 less that much is none of its ions.
    mz = np.append(y_ions - loss_da * np.isin(np.arange(13), [4, 5, 6]), y_ions[3] - loss_da)
    spectrum = (masses.sum() + WATER) / 2 + PROTON, mz, np.full(len(mz), 100.0)
    config = protid.Config(
        spectra=write_mgf(tmp_path / "run.mgf", [spectrum]),
        database=write_fasta(tmp_path / "db.fasta", random_proteins(20, 5) | {"ours": sequence}),
        output=tmp_path / "results",
        mass_shifts=[f"+{shift_da} (S) loses {loss_da}"],
    )
    page = open_report(protid.run(config).folder / "report.html")
    page.locator("#sites .opens").click()  # the only row, as the oxidation has no rival
    verdict = page.locator(".deciding").inner_text()
    assert verdict.startswith("For S10 of the peptide: y5−347, y6−347, y7−347. For S7 ")
    assert "y4−347" not in page.locator("#sites .zoomable .ion").all_text_contents()

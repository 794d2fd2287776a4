"""Made-up proteins and spectra whose truth is known. Masses come from pyteomics."""

import numpy as np
from pyteomics import mass, parser

PROTON = mass.nist_mass["H+"][0][0]
WATER = mass.calculate_mass(formula="H2O")
AMMONIA = mass.calculate_mass(formula="NH3")
AMIDE = mass.calculate_mass(formula="NH2")
PHOSPHORIC_ACID = mass.calculate_mass(formula="H3PO4")
CARBAMIDOMETHYL = 57.021464
RESIDUES = "ACDEFGHIKLMNPQRSTVWY"
WEIGHTS = np.array([8, 2, 5, 6, 4, 7, 2, 5, 6, 9, 2, 4, 5, 4, 5, 7, 6, 6, 1, 3]) / 97


def random_proteins(count, seed, length=300):
    rng = np.random.default_rng(seed)
    letters = rng.choice(list(RESIDUES), (count, length), p=WEIGHTS)
    return {f"P{seed}_{number:04}": "".join(row) for number, row in enumerate(letters)}


def write_fasta(path, proteins):
    path.write_text("".join(f">{name} made up\n{text}\n" for name, text in proteins.items()))
    return path


def peptides_of(proteins, rule=r"(?<=[KR])(?!P)"):
    found = (parser.cleave(text, rule, 0, 9, 20, regex=True) for text in proteins.values())
    return sorted(set().union(*found))


def residue_masses(sequence, shifts=None):
    masses = np.array([mass.std_aa_mass[x] + CARBAMIDOMETHYL * (x == "C") for x in sequence])
    for position, shift in (shifts or {}).items():
        masses[position] += shift
    return masses


def spectrum(sequence, rng, shifts=None, ppm=0.0, seen=0.8, noise=40, electrons=False):
    """(precursor m/z at charge 2, m/z, intensity), with errors of 2 ppm about `ppm`."""
    masses = residue_masses(sequence, shifts)
    prefixes = np.cumsum(masses)[:-1]
    b, y = prefixes + PROTON, masses.sum() - prefixes + WATER + PROTON
    ions = np.concatenate([b + AMMONIA, y - AMIDE] if electrons else [b[1:], y])
    ions = ions[rng.random(len(ions)) < seen]
    nominal = rng.integers(150, int(masses.sum()), noise)
    mz = np.concatenate([ions, nominal * 1.0005 + rng.normal(0.02, 0.04, noise)])
    intensity = np.exp(rng.normal(6, 0.7, len(mz)) + 1.5 * (np.arange(len(mz)) < len(ions)))
    precursor_mz = ((masses.sum() + WATER) / 2 + PROTON) * (1 + 1e-6 * rng.normal(ppm, 2))
    return precursor_mz, mz * (1 + 1e-6 * rng.normal(ppm, 2, len(mz))), intensity


def write_mgf(path, spectra, charge="2+"):
    blocks = []
    for number, (precursor_mz, mz, intensity) in enumerate(spectra):
        peaks = "".join(f"{m:.5f} {i:.1f}\n" for m, i in sorted(zip(mz, intensity, strict=True)))
        blocks.append(
            f"BEGIN IONS\nTITLE=s{number}\nPEPMASS={precursor_mz:.6f}\nCHARGE={charge}\n"
            f"RTINSECONDS={number}\n{peaks}END IONS\n"
        )
    path.write_text("".join(blocks))
    return path


def sample_run(peptides, count, seed, **options):
    """`count` spectra of peptides drawn from `peptides`, and those peptides."""
    rng = np.random.default_rng(seed)
    truth = [peptides[index] for index in rng.integers(len(peptides), size=count)]
    return [spectrum(sequence, rng, **options) for sequence in truth], truth

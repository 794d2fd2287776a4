"""How many peptides are false if the database is that of a related species?

The Erwinia run is searched against other bacteria. A peptide is false if Erwinia lacks it, with
I as L, N as D and Q as E.
"""

from open_search import Runs, passing, report_on_sets

ALIKE = str.maketrans("INQ", "LDE")


def report(runs: Runs, name: str) -> None:
    erwinia = runs.residues(name).translate(ALIKE)
    for species in ("ecoli", "shewanella"):
        database = [str(runs.options.work / f"{species}.fasta")]
        found = passing(runs.search(name, species, database=database)[0], "peptides")["sequence"]
        false = sum(sequence.translate(ALIKE) not in erwinia for sequence in found)
        print(f"{name} against {species}: {false} of {len(found)} peptides at 1% are false")


if __name__ == "__main__":
    report_on_sets(["tmt_erwinia"], report, __doc__)

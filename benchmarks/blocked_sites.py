"""Are acetylated lysines found, and how many are claimed where trypsin could not have cut?

An acetylated K weighs what G and L do together, and so do A and V. So with such pairs of the
database rewritten as K, the real peptides that hold them are truly "acetylated".
"""

import argparse
import re
import tempfile
from pathlib import Path

from datasets import unpack
from open_search import Runs, passing

PAIR = re.compile("GL|LG|AV|VA")
ACETYL_K = "K[UNIMOD:1]"


def report(runs: Runs, name: str) -> None:
    modifications = runs.config(name)["modifications"]
    modifications |= {"variable": [*modifications["variable"], "Acetyl (K)"]}
    found = passing(runs.search(name, "closed")[0], "peptides")["sequence"].str.replace("I", "L")
    with_pair = sorted({x for x in found if PAIR.search(x[:-1])})
    changes = {x: PAIR.sub("K", x, count=1) for x in with_pair[::3]}
    database = [str(runs.rewritten(name, changes))]
    results = runs.search(name, "acetyl", modifications=modifications, database=database)[0]
    matches = passing(results, "psms")
    matches = matches[matches["peptide"].str.contains(ACETYL_K, regex=False)]
    is_true = matches["sequence"].isin(changes.values())
    others = matches[~is_true].drop_duplicates("peptide")["peptide"]
    print(
        f"{name}: {matches['sequence'][is_true].nunique()} of {len(changes)} are found, and "
        f"{len(others)} others, of which {others.str.endswith(ACETYL_K).sum()} end in the site"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, required=True, help="where the data are unpacked")
    parser.add_argument("--threads", type=int, default=2)
    parser.set_defaults(files=None)
    options = parser.parse_args()
    unpack(options.work)
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("human_velos", "shewanella", "tmt_erwinia"):
            report(Runs(options, Path(scratch)), name)


if __name__ == "__main__":
    main()

"""Are acetylated lysines found, and how many are claimed where trypsin could not have cut?

An acetylated K weighs what G and L do together, and so do A and V. So with such pairs of the
database rewritten as K, the real peptides that hold them are truly "acetylated".
"""

import re

from open_search import Runs, passing, report_on_sets

PAIR = re.compile("GL|LG|AV|VA")
ACETYL_K = "K[UNIMOD:1]"


def report(runs: Runs, name: str) -> None:
    modifications = runs.config(name)["modifications"]
    modifications |= {"variable": [*modifications["variable"], "Acetyl (K)"]}
    found = passing(runs.search(name, "closed")[0], "peptides")["sequence"]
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


if __name__ == "__main__":
    report_on_sets(["human_velos", "shewanella", "tmt_erwinia"], report, __doc__)

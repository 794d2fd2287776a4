"""Share a match's site probabilities out among its modifications."""

from collections import defaultdict

from protid.digest.modifications import Modification
from protid.protein.sites import read_probabilities
from protid.report.exports.parts.peptides import modifications_by_site
from protid.report.exports.parts.settings import searched_modifications
from protid.report.findings import Findings

# By site: the modifications there that could sit elsewhere, and the probability of each place.
Choices = dict[int, tuple[list[Modification], dict[int, float]]]


class SiteChoices:
    def __init__(self, findings: Findings) -> None:
        self._fixed, variable = searched_modifications(findings)
        self._variable: dict[str, list[Modification]] = defaultdict(list)
        for modification in variable:
            self._variable[modification.proforma].append(modification)

    def of(self, proforma: str, sequence: str, probabilities: object) -> Choices:
        """A modification's own site comes first, and then the free ones that could carry it."""
        if not isinstance(probabilities, str) or ";" not in probabilities:
            return {}
        chance = read_probabilities(probabilities)
        placed = {
            position: [m for m in own if not (m.is_label or self._is_fixed(m, sequence, position))]
            for position, own in modifications_by_site(proforma).items()
        }
        # Probabilities are by residue, and a terminus counts as the residue beside it.
        residue = {x: min(max(x, 1), len(sequence)) for x, own in placed.items() if own}
        free = sorted(chance.keys() - set(residue.values()))
        doubts: dict[Modification, float] = defaultdict(float)
        for position, at in residue.items():
            for modification in placed[position]:
                doubts[modification] += 1 - chance.get(at, 1)
        rivals = self._shared_out({at: chance[at] for at in free}, doubts, sequence)
        choices = {}
        for position, at in residue.items():
            own = placed[position]
            if at in chance and (chance[at] < 1 or any(rivals[m] for m in own)):
                # Two on one site have one probability, and would not move together.
                likely = {x: p for x, p in rivals[own[0]].items() if p > 0 and len(own) == 1}
                choices[position] = (own, {position: chance[at], **likely})
        return choices

    def _shared_out(
        self, chance: dict[int, float], doubts: dict[Modification, float], sequence: str
    ) -> dict[Modification, dict[int, float]]:
        """A free residue's chance goes to the kinds that fit it, by the doubt on their sites."""
        shares: dict[Modification, dict[int, float]] = {kind: {} for kind in doubts}
        for at, whole in chance.items():
            fitting = [kind for kind in doubts if self._may_be_at(kind, sequence, at)]
            total = sum(doubts[kind] for kind in fitting)
            for kind in fitting:
                part = doubts[kind] / total if total else 1 / len(fitting)
                shares[kind][at] = round(whole * part, 4)
        return shares

    def _may_be_at(self, tagged: Modification, sequence: str, position: int) -> bool:
        """A shift, which is not listed, may be anywhere."""
        listed = self._variable.get(tagged.proforma)
        return not listed or any(_fits(m, sequence, position) for m in listed)

    def _is_fixed(self, modification: Modification, sequence: str, position: int) -> bool:
        terminus = {0: "N", len(sequence) + 1: "C"}.get(position, "")
        return any(
            (fixed.proforma, fixed.terminus) == (modification.proforma, terminus)
            and _fits(fixed, sequence, min(max(position, 1), len(sequence)))
            for fixed in self._fixed
        )


def _fits(modification: Modification, sequence: str, position: int) -> bool:
    end = {"N": 1, "C": len(sequence)}.get(modification.terminus, position)
    residue = sequence[position - 1]
    return position == end and residue in (modification.residues or residue)

"""Share a match's site probabilities out among its modifications."""

from collections import defaultdict

from protid.digest.modifications import Modification
from protid.protein.sites import read_probabilities
from protid.report.exports.parts.peptides import modifications_by_site
from protid.report.exports.parts.settings import searched_modifications, searched_shifts
from protid.report.findings import Findings

# By site: the modifications there that could sit elsewhere, and the probability of each place.
Choices = dict[int, tuple[list[Modification], dict[int, float]]]
# By site: its residue, which for a terminus is the one beside it, and those modifications.
Placed = dict[int, tuple[int, list[Modification]]]


class SiteChoices:
    def __init__(self, findings: Findings) -> None:
        self._fixed, variable = searched_modifications(findings)
        self._variable: dict[str, list[Modification]] = defaultdict(list)
        for modification in variable + searched_shifts(findings.config):
            self._variable[modification.proforma].append(modification)

    def of(self, proforma: str, sequence: str, probabilities: object) -> Choices:
        """A modification's own site comes first, and then the free ones that could carry it."""
        if not isinstance(probabilities, str) or ";" not in probabilities:
            return {}
        chance, placed = read_probabilities(probabilities), self._placed(proforma, sequence)
        rivals, choices = self._shared_out(chance, placed, sequence), {}
        for position, (at, own) in placed.items():
            if at in chance and (chance[at] < 1 or any(rivals[at, m] for m in own)):
                # Two on one site have one probability, and would not move together.
                likely = {x: p for x, p in rivals[at, own[0]].items() if p > 0 and len(own) == 1}
                choices[position] = (own, {position: chance[at], **likely})
        return choices

    def best_rival(
        self, proforma: str, sequence: str, probabilities: str, place: int, mass_da: float
    ) -> tuple[int, float] | None:
        """The likeliest other residue for the modification of that `place` and mass, if it has one.

        A residue with another modification has at most the doubt on that one. Ties go to a free
        residue, and then to the nearest.
        """
        chance, placed = read_probabilities(probabilities), self._placed(proforma, sequence)
        held = [(at, m) for at, own in placed.values() for m in own]
        here = [m for at, m in held if at == place]
        if not here:
            return None
        moved = min(here, key=lambda m: abs(m.mass_da - mass_da))
        free = self._shared_out(chance, placed, sequence)[place, moved]
        rivals = {
            at: round(1 - max(chance[at], chance.get(place, 1)), 4)
            for at in self._possible(moved, sequence, [at for at, _ in held])
            if at in chance and (at, moved) not in held
        } | free
        best = max(rivals, key=lambda at: (rivals[at], at in free, -abs(at - place)), default=None)
        return None if best is None else (best, rivals[best])

    def _placed(self, proforma: str, sequence: str) -> Placed:
        placed = {}
        for position, tagged in modifications_by_site(proforma).items():
            own = [m for m in tagged if not (m.is_label or self._is_fixed(m, sequence, position))]
            if own:
                placed[position] = min(max(position, 1), len(sequence)), own
        return placed

    def _shared_out(
        self, chance: dict[int, float], placed: Placed, sequence: str
    ) -> dict[tuple[int, Modification], dict[int, float]]:
        """A free residue's chance goes to the kinds that fit it, by the doubt on their sites.

        The result is by a modification's residue, and that modification.
        """
        doubts: dict[Modification, dict[int, float]] = defaultdict(dict)
        for at, own in placed.values():
            for modification in own:
                doubts[modification][at] = 1 - chance.get(at, 1)
        free = sorted(chance.keys() - {at for at, _ in placed.values()})
        # Kinds go by number here, since a modification is slow to hash.
        places = [set(self._possible(kind, sequence, free)) for kind in doubts]
        doubt = [sum(own.values()) for own in doubts.values()]
        shares: list[dict[int, float]] = [{} for _ in doubts]
        for at in free:
            fitting = [kind for kind, possible in enumerate(places) if at in possible]
            total = sum(doubt[kind] for kind in fitting)
            for number in fitting:
                part = doubt[number] / total if total else 1 / len(fitting)
                shares[number][at] = round(chance[at] * part, 4)
        return {
            (at, modification): rivals
            for (modification, sites), own in zip(doubts.items(), shares, strict=True)
            for at, rivals in _among_sites(own, sites).items()
        }

    def _possible(self, tagged: Modification, sequence: str, positions: list[int]) -> list[int]:
        """Those where it may be. A shift of a range may be anywhere."""
        if not (listed := self._variable.get(tagged.proforma)):
            return positions
        return [at for at in positions if any(_fits(m, sequence, at) for m in listed)]

    def _is_fixed(self, modification: Modification, sequence: str, position: int) -> bool:
        terminus = {0: "N", len(sequence) + 1: "C"}.get(position, "")
        return any(
            (fixed.proforma, fixed.terminus) == (modification.proforma, terminus)
            and _fits(fixed, sequence, min(max(position, 1), len(sequence)))
            for fixed in self._fixed
        )


def _among_sites(free: dict[int, float], doubts: dict[int, float]) -> dict[int, dict[int, float]]:
    """Divide the `free` residues' chances, which ascend by position, among one kind's sites.

    Like groups need never pass each other, so the first site's doubt takes the first residues.
    """
    if len(doubts) == 1:
        return dict.fromkeys(doubts, free)
    scale = sum(free.values()) / (sum(doubts.values()) or 1)
    left, shares = dict(free), {}
    for site in sorted(doubts):
        room, shares[site] = scale * doubts[site], dict.fromkeys(free, 0.0)
        for at in free:
            taken = min(left[at], room)
            shares[site][at], left[at], room = round(taken, 4), left[at] - taken, room - taken
    return shares


def _fits(modification: Modification, sequence: str, position: int) -> bool:
    end = {"N": 1, "C": len(sequence)}.get(modification.terminus, position)
    residue = sequence[position - 1]
    return position == end and residue in (modification.residues or residue)

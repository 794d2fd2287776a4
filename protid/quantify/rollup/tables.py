"""Tables with one column per sample, and their details with one row per value."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from protid.basics.ragged import ragged_index, starts_of
from protid.quantify.measured import Block, Measured, rounded
from protid.quantify.medians import row_medians
from protid.quantify.rollup.fit import Groups, Noise, learn_noise, roll_up
from protid.quantify.rollup.independence import correlation_of_ions, with_correlation
from protid.quantify.rollup.normalise import loading_factors
from protid.quantify.rollup.paralogues import by_own_peptides, unshared

MIN_OWN_IONS = 30  # with fewer beside the contaminants', one of those is probably the sample


@dataclass(frozen=True)
class Members:
    """Row `group[k]` of `names`, which is a protein, a peptide or a site, has ion `ion[k]`."""

    names: pd.DataFrame
    group: np.ndarray
    ion: np.ndarray
    is_shared: np.ndarray | None = None  # by peptide_row: another cluster's head has it too
    species: np.ndarray | None = None  # like `ion`, from 1. They need not change together
    prefers_own: bool = False  # unshared ions that clearly disagree overrule the others
    has_site: np.ndarray | None = None  # like `is_shared`: mostly modified, so it need not follow
    species_column: str = ""  # of the details, to list the species that each value is from

    def sites_in(self, peptide: np.ndarray) -> np.ndarray:
        return np.zeros(len(peptide), np.bool_) if self.has_site is None else self.has_site[peptide]

    def rows_of(self, block: Block) -> Groups:
        order = np.argsort(block.ion, kind="stable")
        start = starts_of(np.bincount(block.ion, minlength=self.ion.max(initial=0) + 1))
        member_start, rows = ragged_index(start, self.ion)
        return Groups(np.repeat(self.group, np.diff(member_start)), order[rows], len(self.names))

    def species_apart(self, peptide_row: np.ndarray) -> tuple["Members", np.ndarray]:
        """The species of the rows that have several, and the row of each.

        Where a row has ions of its own, its shared ones are a species that is left out. So then are
        those with a site.
        """
        assert self.species is not None
        group, own = self.group, np.ones(len(self.group), dtype=np.bool_)
        if self.is_shared is not None:
            peptide = peptide_row[self.ion]
            for is_doubted in (self.is_shared[peptide], self.sites_in(peptide)):
                rest = own & ~is_doubted
                own = np.where(np.bincount(group, rest)[group] > 0, rest, own)
        kinds, kind = np.unique([group, own * self.species], axis=1, return_inverse=True)
        own &= np.bincount(kinds[0])[group] > 1
        return Members(pd.DataFrame(index=kinds[0]), kind[own], self.ion[own]), kinds[0]


class RollUp:
    """Normalises once, learns the noise from the proteins, and then makes any number of tables."""

    def __init__(
        self,
        measured: Measured,
        proteins: Members,
        normalise: bool,
        contaminant: np.ndarray | None = None,
    ) -> None:
        """`contaminant` marks the ions that say nothing of how much was loaded."""
        self._measured = measured
        self.factors: dict[str, float] = {}  # what each sample was divided by
        self._blocks: list[tuple[Block, Noise, float]] = []
        peptide_of_ion = measured.ions.get("peptide_row")
        loadings = _loadings(measured, proteins, contaminant) if normalise else None
        for number, block in enumerate(measured.blocks):
            factors = loadings[number] if loadings else np.ones(len(block.samples))
            self.factors.update(zip(block.samples, factors.tolist(), strict=True))
            block = block._replace(intensity=block.intensity / factors)
            peptide = block.ion if peptide_of_ion is None else peptide_of_ion.to_numpy()[block.ion]
            groups = proteins.rows_of(block)
            if proteins.is_shared is not None:
                doubts = proteins.is_shared[peptide], proteins.sites_in(peptide)
                groups = unshared(groups, peptide, *doubts)
            noise = learn_noise(block.intensity, block.noise_factor, groups)
            correlation = correlation_of_ions(block, peptide, noise)
            factor = np.hypot(block.noise_factor, block.log2_doubt / np.median(noise.core))
            self._blocks.append((block._replace(noise_factor=factor), noise, correlation))

    def tables(
        self, members: Members, observable: np.ndarray | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The wide table and the details. With `observable` peptides, the details have iBAQ."""
        parts = [self._amounts(members, *block) for block in self._blocks]
        if len(parts) > 1 and self._measured.design.reference:
            self._join_plexes(parts)
        samples = self._measured.design.samples
        order = pd.Index([x for block, *_ in self._blocks for x in block.samples])
        values = {
            name: np.hstack([part[name] for part in parts])[:, order.get_indexer(samples)]
            for name in parts[0]
        }
        intensity = rounded(values["intensity"])
        group, sample = np.nonzero(np.isfinite(intensity))
        error = values["log2_error"][group, sample].round(4)
        details = members.names.iloc[group].assign(
            sample=pd.array(samples, dtype="str").take(sample),
            intensity=intensity[group, sample],
            log2_standard_error=error if len(samples) > 1 else np.nan,
            **{name: values[name][group, sample].astype(int) for name in ("peptides", "ions")},
        )
        if observable is not None:
            divisor = np.where(observable > 0, observable, np.nan)[group]
            details["ibaq"] = rounded(values["sum"][group, sample] / divisor)
        details["measured_share"] = values["measured_share"][group, sample].round(3)
        if members.is_shared is not None:
            details["shared_peptides"] = values["shared_peptides"][group, sample].astype(int)
        details["contradicted"] = values["gone_chance"][group, sample] > 0.5
        if members.species_column:
            details[members.species_column] = _listed(values["species_bits"][group, sample])
        wide = pd.concat(
            [members.names.reset_index(drop=True), pd.DataFrame(intensity, columns=samples)], axis=1
        )
        return wide.iloc[np.unique(group)].reset_index(drop=True), details.reset_index(drop=True)

    def _amounts(
        self, members: Members, block: Block, noise: Noise, correlation: float
    ) -> dict[str, np.ndarray]:
        peptide_of_ion = self._measured.ions["peptide_row"].to_numpy()
        peptide_row = peptide_of_ion[block.ion]
        groups = members.rows_of(block)._replace(say=1 / np.bincount(peptide_row)[peptide_row])
        block = with_correlation(block, groups, peptide_row, correlation)
        if members.prefers_own and members.is_shared is not None:
            is_shared, has_site = members.is_shared[peptide_row], members.sites_in(peptide_row)
            amounts = by_own_peptides(block, groups, peptide_row, is_shared, noise, has_site)
        else:
            amounts = roll_up(block.intensity, block.noise_factor, groups, noise)
        if members.species is not None:
            apart, row = members.species_apart(peptide_of_ion)
            parts = roll_up(block.intensity, block.noise_factor, apart.rows_of(block), noise)
            doubt = _doubt_of_species(parts.intensity, row, amounts.intensity, noise)
            amounts = amounts._replace(log2_error=np.hypot(amounts.log2_error, doubt))
        values = pd.DataFrame(block.intensity[groups.row])
        ion, peptide = block.ion[groups.row], peptide_row[groups.row]

        def summed(table: pd.DataFrame, group: np.ndarray | pd.Index) -> np.ndarray:
            return table.groupby(group).sum().reindex(range(groups.size)).to_numpy(float, copy=True)

        def distinct(label: np.ndarray, counts: np.ndarray | bool = True) -> np.ndarray:
            seen = (values.notna() & counts).groupby([groups.group, label]).any()
            return summed(seen, seen.index.get_level_values(0))

        columns = amounts._asdict() | {
            "sum": summed(values, groups.group),
            "peptides": distinct(peptide),
            "ions": distinct(ion),
        }
        if members.is_shared is not None:
            is_shared = np.broadcast_to(members.is_shared[peptide, np.newaxis], values.shape)
            columns["shared_peptides"] = distinct(peptide, is_shared)
        if members.species_column and members.species is not None:
            species = replace(members, group=members.species).rows_of(block).group
            seen = values.notna().groupby([groups.group, species]).any()
            bits = seen.mul(2.0 ** seen.index.get_level_values(1), axis=0)
            columns["species_bits"] = summed(bits, seen.index.get_level_values(0))
        return columns

    def _join_plexes(self, parts: list[dict[str, np.ndarray]]) -> None:
        """Scale each row in each plex so that its reference is the same in all."""
        references = set(self._measured.design.reference.values())
        columns = [np.isin(block.samples, list(references)).argmax() for block, *_ in self._blocks]
        logs = np.log([part["intensity"][:, x] for part, x in zip(parts, columns, strict=True)])
        with np.errstate(invalid="ignore"):
            common = np.nansum(logs, axis=0) / np.isfinite(logs).sum(axis=0)
        for part, column, log in zip(parts, columns, logs, strict=True):
            for name in ("intensity", "sum"):
                part[name] *= np.exp(common - log)[:, np.newaxis]
            error = part["log2_error"]
            error[:] = np.hypot(error, error[:, [column]])
            error[:, column] = 0  # each value is now a ratio to this one, with the error of both


def _listed(bits: np.ndarray) -> pd.api.extensions.ExtensionArray:
    """The numbers of each value's bits, joined by ";"."""
    distinct, which = np.unique(bits.astype(np.int64), return_inverse=True)
    numbers = ([n for n in range(x.bit_length()) if x >> n & 1] for x in distinct.tolist())
    return pd.array([";".join(map(str, own)) for own in numbers], dtype="str").take(which)


def _doubt_of_species(
    species: np.ndarray, row: np.ndarray, intensity: np.ndarray, noise: Noise
) -> np.ndarray:
    """[row, sample]: how far, in log₂, the sum of a row's `species` may be from its `intensity`.

    The roll-up takes a species that changes by itself for an outlier. A blank one is more often
    missed than gone, so what its loss would change counts only by that chance.
    """

    def log_sum(values: np.ndarray) -> np.ndarray:
        total = np.zeros_like(intensity)
        np.add.at(total, row, np.nan_to_num(values))
        return np.log2(np.where(total > 0, total, np.nan))

    usual = intensity[row] * row_medians(species / intensity[row])[:, np.newaxis]
    whole = log_sum(np.where(np.isnan(species), usual, species))
    gap, lost = whole - np.log2(intensity), np.nan_to_num(whole - log_sum(species))
    gap = np.nan_to_num(gap - row_medians(gap)[:, np.newaxis])
    return np.sqrt(gap**2 + (noise.blanks.gone_if_blank if noise.blanks else 0) * lost**2)


def _loadings(
    measured: Measured, proteins: Members, contaminant: np.ndarray | None
) -> list[np.ndarray]:
    """What to divide each block's samples by. Plexes without a reference are levelled as wholes."""
    blocks = [_without_contaminants(block, contaminant) for block in measured.blocks]
    within = [loading_factors(block.intensity) for block in blocks]
    if len(within) < 2 or measured.design.reference:
        return within
    totals = np.zeros((len(proteins.names), len(within)))
    for number, (block, factors) in enumerate(zip(blocks, within, strict=True)):
        groups = proteins.rows_of(block)
        mean = np.nansum(block.intensity / factors, axis=1) / len(factors)
        totals[:, number] = np.bincount(groups.group, mean[groups.row], groups.size)
    between = loading_factors(np.where(totals > 0, totals, np.nan))
    return [factors * plex for factors, plex in zip(within, between, strict=True)]


def _without_contaminants(block: Block, contaminant: np.ndarray | None) -> Block:
    if contaminant is None:
        return block
    own = ~contaminant[block.ion]
    if np.sum(np.isfinite(block.intensity[own]).sum(axis=1) > 1) < MIN_OWN_IONS:
        return block
    return Block(block.samples, block.ion[own], block.intensity[own], block.noise_factor[own])

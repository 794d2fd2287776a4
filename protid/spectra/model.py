"""The MS2 spectra and the survey scans of one file, as flat arrays."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from protid.basics.ragged import starts_of

SURVEYED_WITHIN = 30e-6  # of the stated m/z


class Activation(IntEnum):
    """How the precursor was broken, which decides the ion series."""

    COLLISION = 0  # CID, HCD or not stated: b and y
    ELECTRON = 1  # ETD or ECD: c and z
    BOTH = 2  # EThcD or ETciD: all four


@dataclass(frozen=True)
class Spectra:
    """The searchable MS2 spectra of one file, in file order.

    Spectrum i owns peaks `peak_start[i]:peak_start[i + 1]`, and likewise second precursors.
    """

    native_id: list[str]  # unique in the file; "index=N", from 0, for MGF
    title: list[str]  # MGF's TITLE, or ""
    position: np.ndarray  # int64: place among all the file's spectra of every level, from 0
    scan: np.ndarray  # int64: -1 where the file gives no scan number
    rt_seconds: np.ndarray  # float64: NaN where absent
    ion_mobility: np.ndarray  # float64, in the file's unit, or the FAIMS voltage: NaN where absent
    faims_volts: np.ndarray  # float64: NaN where absent
    activation: np.ndarray  # uint8: Activation
    precursor_mz: np.ndarray  # float64
    charge_mask: np.ndarray  # uint32: bit z is set if the file allows charge z; 0 if unknown
    window_mz: np.ndarray  # float64, two columns: the isolation window's edges, NaN where absent

    peak_start: np.ndarray  # int64
    mz: np.ndarray  # float64: centroided, finite, positive, ascending within a spectrum
    intensity: np.ndarray  # float32: finite and positive

    # Further precursors: first those that the file states, one row for each possible charge, then
    # the other isotope envelopes that the survey scans show in the window, strongest first. Without
    # survey scans, the first pass adds those that the fragments show.
    second_start: np.ndarray  # int64
    second_mz: np.ndarray  # float64: monoisotopic
    second_charge: np.ndarray  # uint8: 0 for a stated one of unknown charge
    second_share: np.ndarray  # float32: its part of the window's intensity, 0 to 1; 1 if stated
    second_stated: np.ndarray  # bool

    id_format: str  # PSI-MS accession of the native id format, such as "MS:1000768"
    skipped: dict[str, int]  # MS2 spectra left out, by reason
    other_levels: dict[int, int]  # spectra of other MS levels, by level
    warnings: list[str]
    ion_trap_spectra: int = 0  # MS2 spectra that the file says an ion trap measured

    # Where the survey scans show the stated ion: its m/z over its elution (else NaN), and which
    # isotope of its envelope it is (int8, else −1). None without survey scans.
    surveyed_mz: np.ndarray | None = None
    surveyed_isotope: np.ndarray | None = None
    # Relative: the survey scans' masses were raised by this, to the scale of the stated ones.
    survey_offset: float = 0.0

    def __len__(self) -> int:
        return len(self.native_id)

    def with_second_precursors(
        self,
        owner: np.ndarray,
        mz: np.ndarray,
        charge: np.ndarray,
        share: np.ndarray,
        stated: np.ndarray,
    ) -> "Spectra":
        """With these in place of its own. Those of one `owner`, a spectrum, keep their order."""
        order = np.argsort(owner, kind="stable")
        return replace(
            self,
            second_start=starts_of(np.bincount(owner, minlength=len(self))),
            second_mz=mz[order],
            second_charge=charge[order].astype(np.uint8),
            second_share=share[order].astype(np.float32),
            second_stated=stated[order],
        )

    def as_searched(self, use_surveys: bool) -> "Spectra":
        """With the surveyed m/z in place of the stated one where there is one, or without it.

        In a file without times, the order of the scans stands for them.
        """
        spectra = replace(self, surveyed_mz=None, surveyed_isotope=None)
        if np.isnan(self.rt_seconds).all():
            order = self.scan if (self.scan >= 0).all() else self.position
            spectra = replace(spectra, rt_seconds=order.astype(float))
        # Scripts that change precursors need not know of the arrays that go with them.
        if len(self.second_stated) != len(self.second_mz):
            spectra = replace(spectra, second_stated=np.zeros(len(self.second_mz), np.bool_))
        if self.surveyed_mz is None or self.surveyed_isotope is None or not use_surveys:
            return spectra
        seen = np.abs(self.surveyed_mz / self.precursor_mz - 1) < SURVEYED_WITHIN
        return replace(
            spectra,
            precursor_mz=np.where(seen, self.surveyed_mz, self.precursor_mz),
            surveyed_isotope=np.where(seen, self.surveyed_isotope, np.int8(-1)),
        )

    @property
    def ms2_count(self) -> int:
        return len(self) + sum(self.skipped.values())


@dataclass(frozen=True)
class SurveyScans:
    """The centroided MS1 scans of one file that have positive ions, in file order."""

    position: np.ndarray  # int64, as in Spectra
    rt_seconds: np.ndarray  # float64: NaN where absent
    faims_volts: np.ndarray  # float64: NaN where absent

    peak_start: np.ndarray  # int64
    mz: np.ndarray  # float64: positive, ascending within a scan
    intensity: np.ndarray  # float32: positive
    mobility: np.ndarray  # float32, in the unit of Spectra.ion_mobility: empty unless all have one

    def __len__(self) -> int:
        return len(self.position)

    def with_peaks(self, peak_start: np.ndarray, peaks: np.ndarray) -> "SurveyScans":
        """With only those `peaks`, in that order."""
        return replace(
            self,
            peak_start=peak_start,
            mz=self.mz[peaks],
            intensity=self.intensity[peaks],
            mobility=self.mobility[peaks] if len(self.mobility) else self.mobility,
        )

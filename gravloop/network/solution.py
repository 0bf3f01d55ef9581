"""The course of an adjustment: scales, weights and rejections in turn, until none of them changes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gravloop.advice.about_results import STEADIER_WEIGHTS
from gravloop.network import weights
from gravloop.network.arrays import Flags, Floats, Indices, sums
from gravloop.network.design import Design
from gravloop.network.drift_limits import excessive_drift
from gravloop.network.fit import Fit
from gravloop.network.iterative import CLEAR_SDS, rough_variances
from gravloop.network.method import Weights
from gravloop.network.rejection import find_blunders, leading_references, unplaced_blunders
from gravloop.network.solvable import scale_error

_MOST_ROUNDS = 100
_GROSS_SDS = 10.0
_ROUGH, _FINE = 1.0, 0.002  # what ABIC may still gain from any one variance
_FINE_IF_COSTLY = 0.5  # which is then within half its own standard error


class Solution:
    """A fit and how it came about. Until `settle`, it has the first weights and every observation."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.rejected: list[int] = []
        """Rows, in the order of their rejection."""
        self.estimated: Flags = np.zeros(len(design.arrays.meters), bool)
        """The meters whose weight is estimated."""
        self._stated = weights.stated_variances(design)
        self.variances: Floats = self._stated.copy()
        self.doubtful: Flags = np.zeros(len(self.variances), bool)
        """The rows among which a blunder lies that cannot be placed."""
        self._removed = self.doubtful.copy()
        """The rows that now have the weight 0."""
        self.set_aside: list[str] = []
        """The references that failed the screening."""
        equations = design.equations
        self._rough_weights_first = equations.plan.costly and design.method.weights == "estimated"
        if self._rough_weights_first:
            self.variances = rough_variances(
                equations.matrix, equations.observed, self._stated, design.meter, design.anchor_rows
            )
        self.fit = Fit(equations, 1 / self.variances)
        self._settle_scales()
        self.undistorted = design.equations
        """The equations as linearised before the references that failed were put back."""
        self.warnings: list[str] = []

    def settle(self, progress: Callable[[str], None]) -> Solution:
        """Estimate the weights, reject blunders and apply the datum."""
        design = self.design
        converged = self._screen(progress)
        self._restore_stated_level()
        self._share_unplaced_blunders()
        self._distrust_impossible_drift()
        self.undistorted = design.equations
        self._apply_datum()
        self.warnings += weights.datum_warnings(design) + weights.weight_warnings(design, self.estimated)
        if not converged:
            self.warnings.append(f"The weights and rejections did not settle. {STEADIER_WEIGHTS}")
        return self

    def assume_scales_within(self, sd: float) -> None:
        """Solve again, with each scale assumed to lie this near to its stated value."""
        self.variances[self.design.scale_rows] = sd**2
        self._refit()
        self.undistorted = self.design.equations

    @property
    def weighting(self) -> Weights:
        asked = self.design.method.weights
        return "stated" if asked == "estimated" and not self.estimated.any() else asked

    def variance_factor(self) -> float:
        """Estimate the variance factor. A few residuals can be small by luck, so they cannot shrink it."""
        freedom = self.fit.degrees_of_freedom
        factor = float(self.fit.squares.sum()) / max(freedom, 1)
        if freedom < weights.LEAST_REDUNDANCY:
            return max(factor, 1.0)
        typical = float(np.median(self.variances[self.design.observation_rows]))
        return max(factor, weights.LEAST_NOISE_UGAL**2 / typical)

    def by_meter(self, values: Floats | Flags) -> Floats:
        """Sum over each meter's observations that are neither rejected nor doubtful."""
        rows = self.design.observation_rows
        return sums(
            self.design.meter, values[rows] * ~(self._removed | self.doubtful)[rows], len(self.estimated)
        )

    def _screen(self, progress: Callable[[str], None]) -> bool:
        """Weigh and reject in turn, and tell whether that converged.

        A reference value that fails is set aside too. Otherwise the sound ties to it would be rejected.
        """
        design, limit = self.design, self.design.method.reject
        fine = _FINE_IF_COSTLY if design.equations.plan.costly else _FINE
        tolerance = _ROUGH if limit else fine
        # A mistyped reference would otherwise pass for noise in the meters.
        if limit and (found := leading_references(design, self.fit, max(limit, _GROSS_SDS))):
            self._removed[found] = True
            self._refit()
        # The first weights are those of a network without its clear blunders.
        while limit and self._rough_weights_first and self._reject(max(limit, CLEAR_SDS)):
            pass
        for number in range(1, _MOST_ROUNDS + 1):
            progress(f"Round {number} of weighing and screening: {len(self.rejected)} rejected so far.")
            converged = self._weigh(tolerance)
            if limit and self._reject(limit):
                continue
            if tolerance == fine:
                return converged
            tolerance = fine
        return False

    def _reject(self, limit: float) -> bool:
        """Take out what fails, and tell whether anything did."""
        design = self.design
        if found := find_blunders(design, self.fit, limit, reweigh=bool(self.estimated.any())):
            self._removed[found] = True
            self.rejected += [row for row in found if row < design.observation_rows.stop]
            # Blunders hide a drift's roughness, and an estimate near 0 is slow to recover.
            if design.method.drift == "smooth":
                self.variances[design.prior_rows] = self._stated[design.prior_rows]
            self._refit()
        return bool(found)

    def _refit(self) -> None:
        wanted = weights.with_limited_prior(self.design, np.where(self._removed, 0.0, 1 / self.variances))
        self.fit = Fit(self.design.equations, wanted, near=self.fit)
        self._settle_scales()

    def _settle_scales(self) -> None:
        design = self.design
        for _ in range(30):
            steps = self.fit.unknowns[design.scale_columns]
            if np.abs(steps).max(initial=0) < 1e-8:
                return
            if (wild := np.abs(design.scales[design.scaled_periods] / (1 + steps) - 1.25) > 0.75).any():
                raise scale_error(design, design.scaled_periods[wild], self.set_aside)
            design.move_to(self.fit.unknowns)
            self.fit = Fit(design.equations, self.fit.weights)
        raise scale_error(design, design.scaled_periods, self.set_aside)

    def _weigh(self, tolerance: float) -> bool:
        """Estimate what variances can be estimated, and tell whether that converged."""
        design = self.design
        self.estimated[design.meter] = design.method.weights == "estimated"
        self._reset_weak_meters()
        while True:
            group = self._groups()
            self.fit, converged = weights.estimate_variances(design, self.fit, group, tolerance=tolerance)
            before, kept = self.variances.copy(), ~self._removed
            self.variances[kept] = 1 / self.fit.weights[kept]
            for number in np.unique(group[self._removed & (group >= 0)]):  # rejected rows follow their group
                if len(peers := np.flatnonzero(kept & (group == number))):
                    self.variances[self._removed & (group == number)] *= (
                        self.variances[peers[0]] / before[peers[0]]
                    )
            if not self._reset_weak_meters():
                return converged

    def _groups(self) -> Indices:
        """Number the groups of rows that share an estimated variance. Other rows get -1."""
        design, count = self.design, len(self.estimated)
        group = np.full(len(self.variances), -1, np.intp)
        group[design.prior_rows] = count * (1 + design.drift.prior_term) + design.drift.prior_meter
        if self.estimated.any():
            group[design.observation_rows] = np.where(self.estimated[design.meter], design.meter, -1)
        elif len(design.drift.prior_meter) and self.fit.degrees_of_freedom >= weights.LEAST_REDUNDANCY:
            # Roughness would make up for a wrong level of noise, so that is estimated too, as one factor.
            group[: design.prior_rows.start] = 0
        return group

    def _reset_weak_meters(self) -> bool:
        """Give stated weights to meters with too little redundancy, and tell whether any is new."""
        if not self.estimated.any():
            return False
        design, redundancy = self.design, self.by_meter(self.fit.redundancy)
        weak = self.estimated & (redundancy < weights.LEAST_REDUNDANCY - 1e-6)
        self.estimated &= ~weak
        rows = np.flatnonzero(~self.estimated[design.meter])
        floor = 0.0
        if self.estimated.any():  # a meter that nothing checks must not outweigh those that are checked
            floor = (
                self.by_meter(self.fit.residuals**2)[self.estimated].sum() / redundancy[self.estimated].sum()
            )
        wanted = np.maximum(self._stated[rows], floor)
        if not np.allclose(self.variances[rows], wanted, rtol=0.05 * self.estimated.any()):
            self.variances[rows] = wanted
            self._refit()
        return bool(weak.any())

    def _restore_stated_level(self) -> None:
        """Undo the one factor that smooth or pooled drift estimates for stated or equal weights."""
        prior = self.design.prior_rows
        factor = float(self.variances[0] / self._stated[0])
        if not self.estimated.any() and factor != 1.0:
            self.variances[prior] /= factor
            self.variances[: prior.start] = self._stated[: prior.start]
            self._refit()

    def _share_unplaced_blunders(self) -> None:
        """Keep all the rows that explain a blunder equally well, with variances large enough to cover it."""
        squares = unplaced_blunders(self.design, self.fit, np.array(self.rejected, np.intp))
        self.doubtful = squares > 0
        if self.doubtful.any():
            self.variances += squares / self.variance_factor()
            self._removed &= ~self.doubtful
            self.rejected = [row for row in self.rejected if self._removed[row]]
            self._refit()

    def _distrust_impossible_drift(self) -> None:
        """A drift that no meter has hides a blunder, so its observations get variances that cover it."""
        rows, sizes_ugal, warning = excessive_drift(self.design, self.fit, self.variance_factor())
        if warning:
            self.warnings.append(warning)
        if len(rows):
            self.variances[rows] += sizes_ugal**2 / self.variance_factor()
            prior = self.design.prior_rows
            self.variances[prior] = self._stated[prior]
            self._refit()
            # That drift had also passed for the scatter or the roughness of the meter's drift.
            group = self._groups()
            group[: prior.start] = -1
            self.fit, _ = weights.estimate_variances(self.design, self.fit, group, tolerance=_FINE)
            self.variances[prior] = 1 / self.fit.weights[prior]

    def _apply_datum(self) -> None:
        """Fix the held references, and put back those that failed: only a person may give one up."""
        rows, held = self.design.anchor_rows, weights.held_anchors(self.design)
        if held.any() or self._removed[rows].any() or len(self.design.scaled_periods):
            self.variances[rows][held] = weights.HELD_VARIANCE
            self.set_aside = [
                self.design.arrays.stations[n] for n in self.design.anchors[self._removed[rows]]
            ]
            self._removed[rows] = False
            self._refit()

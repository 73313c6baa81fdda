"""The mixed model for repeated measures (MMRM): REML by Newton's method, with Satterthwaite's df.

With V the covariance of all values and P = V⁻¹ - V⁻¹X(X'V⁻¹X)⁻¹X'V⁻¹, the REML deviance changes along a
direction E of the covariance by tr(PE) - y'PEPy, and curves along E and F by 2y'PEPFPy - tr(PEPF). V has one
small block a person, so both are sums over people, and no matrix is larger than people by visits by terms.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from upright.study.findings import Unanswerable, is_negligible
from upright.study.stats.linear import independent_columns

_MOST_STEPS = 60
_MOST_HALVINGS = 20
_CONVERGED = 1e-10  # The fall in deviance that one more step promises.
_SINGULAR = 1e-7  # The least eigenvalue of a matrix with ones on its diagonal that is positive definite.


class _Unstructured:
    """A free variance for each visit, and a free covariance for each pair."""

    name = "an unstructured covariance"

    def __init__(self, visits: int) -> None:
        self._places = rows, columns = np.triu_indices(visits)
        self._directions = np.zeros((len(rows), visits, visits))
        self._directions[np.arange(len(rows)), rows, columns] = 1
        self._directions[np.arange(len(rows)), columns, rows] = 1

    def start(self, variances: np.ndarray) -> np.ndarray:
        return np.diag(variances)[self._places]

    def covariance(self, parameters: np.ndarray) -> np.ndarray:
        return np.tensordot(parameters, self._directions, 1)

    def directions(self, parameters: np.ndarray) -> np.ndarray:
        """Return the covariance's derivative along each parameter."""
        return self._directions

    def bend(self, parameters: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Return the deviance's curvature that comes from the covariance's own second derivatives."""
        return np.zeros((len(parameters),) * 2)


class _CommonCorrelation:
    """An SD for each visit, and last one correlation for all pairs."""

    name = "a variance for each visit and one common correlation"

    def __init__(self, visits: int) -> None:
        self._unit = np.eye(visits)

    def start(self, variances: np.ndarray) -> np.ndarray:
        return np.r_[np.sqrt(variances), 0]

    def _correlation(self, parameters: np.ndarray) -> np.ndarray:
        return self._unit + parameters[-1] * (1 - self._unit)

    def covariance(self, parameters: np.ndarray) -> np.ndarray:
        sds = np.maximum(parameters[:-1], 0)
        return np.outer(sds, sds) * self._correlation(parameters)

    def directions(self, parameters: np.ndarray) -> np.ndarray:
        sds = parameters[:-1]
        half = self._unit[:, :, None] * (self._correlation(parameters) * sds)
        return np.concatenate([half + half.transpose(0, 2, 1), [np.outer(sds, sds) * (1 - self._unit)]])

    def bend(self, parameters: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        mixed = (gradient * (1 - self._unit)) @ parameters[:-1, None]
        return 2 * np.block([[gradient * self._correlation(parameters), mixed], [mixed.T, np.zeros((1, 1))]])


@dataclass(frozen=True)
class _Values:
    """People by visits, scaled, with zeros where a visit is missing."""

    design: np.ndarray
    values: np.ndarray
    patterns: np.ndarray  # Each set of visits that someone has.
    pattern_of: np.ndarray


class _Likelihood:
    """The deviance, less its constant, and its derivatives at one covariance."""

    def __init__(self, given: _Values, covariance: np.ndarray) -> None:
        np.linalg.cholesky(covariance)  # Raises unless it is positive definite.
        both = given.patterns[:, :, None] & given.patterns[:, None, :]
        blocks = np.where(both, covariance, np.eye(len(covariance)))
        self._weights = (np.linalg.inv(blocks) * both)[given.pattern_of]
        self._weighted = self._weights @ given.design
        flat = self._weighted.reshape(given.values.size, -1)
        root = np.linalg.cholesky(given.design.reshape(flat.shape).T @ flat)
        self.root = np.linalg.inv(root).T  # Times its transpose, it is the covariance of the effects.
        self.effects = self.root @ (self.root.T @ (flat.T @ given.values.ravel()))
        residuals = given.values - given.design @ self.effects
        self._pulls = (self._weights @ residuals[:, :, None])[:, :, 0]
        determinants = (
            np.linalg.slogdet(blocks)[1][given.pattern_of].sum() + 2 * np.log(root.diagonal()).sum()
        )
        self.deviance = determinants + np.sum(residuals * self._pulls)

    @cached_property
    def _whitened(self) -> np.ndarray:
        return self._weighted @ self.root

    def effect_slopes(self, directions: np.ndarray) -> np.ndarray:
        """Return how the effects' covariance changes along each direction, in the units of `root`."""
        people, visits, terms = self._whitened.shape
        flat = self._whitened.reshape(people, -1)
        return np.tensordot(
            directions, (flat.T @ flat).reshape(visits, terms, visits, terms), ((1, 2), (0, 2))
        )

    def derivatives(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the gradient by the covariance's cells, and the observed and expected curvature."""
        whitened, weights = self._whitened, self._weights
        leverages = whitened @ whitened.transpose(0, 2, 1)
        squares = self._pulls[:, :, None] * self._pulls[:, None, :]
        flat = directions.reshape(len(directions), -1)

        def traces(blocks: np.ndarray) -> np.ndarray:
            cells = np.tensordot(blocks, weights, (0, 0)).transpose(1, 2, 3, 0)
            return flat @ cells.reshape(flat.shape[1], -1) @ flat.T

        slopes = self.effect_slopes(directions).reshape(len(directions), -1)
        expected = traces(weights - 2 * leverages) + slopes @ slopes.T
        shifts = flat @ np.tensordot(self._pulls, whitened, (0, 0)).reshape(flat.shape[1], -1)
        observed = 2 * (traces(squares) - shifts @ shifts.T) - expected
        return (weights - leverages - squares).sum(axis=0), observed, expected


@dataclass(frozen=True)
class MmrmFit:
    """A fit, by the columns of its design. One that was dropped has NaN."""

    effects: np.ndarray
    errors: np.ndarray
    dfs: np.ndarray
    deviance: float
    covariance_parameters: int
    structure: str
    fell_back: bool


def fit_mmrm(design: np.ndarray, values: np.ndarray) -> MmrmFit:
    """Fit `values`, people by visits with NaN for missing, to `design`, people by visits by terms."""
    seen = ~np.isnan(values)
    kept = independent_columns(design[seen])
    rows, known = design[seen][:, kept], values[seen]
    scales = np.sqrt(np.mean(rows**2, axis=0))
    first_guess = np.linalg.lstsq(rows / scales, known, rcond=None)[0]
    scaled_design = design[:, :, kept] / scales * seen[:, :, None]
    residuals = np.where(seen, values - scaled_design @ first_guess, 0)
    if len(known) <= len(kept) or is_negligible(spread := residuals[seen].std(), known):
        raise Unanswerable("MMRM needs more people whose values vary.")
    patterns, pattern_of = np.unique(seen, axis=0, return_inverse=True)
    given = _Values(scaled_design, residuals / spread, patterns, pattern_of.ravel())

    visits, every_pair_is_seen = seen.shape[1], (patterns.T @ patterns).all()
    structures: list[_Unstructured | _CommonCorrelation] = [_Unstructured(visits), _CommonCorrelation(visits)]
    for structure in structures if every_pair_is_seen else structures[1:]:
        try:
            best, directions, curvature = _minimise(given, structure)
        except np.linalg.LinAlgError:
            continue
        variances = np.sum(best.root**2, axis=1)
        slopes = np.sum((best.root @ best.effect_slopes(directions)) * best.root, axis=2)
        by_term = np.full((3, design.shape[2]), np.nan)
        by_term[:, kept] = (
            (first_guess + spread * best.effects) / scales,
            spread * np.sqrt(variances) / scales,
            variances**2 / np.sum(slopes * np.linalg.solve(curvature, slopes), axis=0),
        )
        constant = (len(known) - len(kept)) * np.log(2 * np.pi * spread**2) + 2 * np.log(scales).sum()
        effects, errors, dfs = by_term
        fell_back = structure is not structures[0]
        return MmrmFit(
            effects, errors, dfs, best.deviance + constant, len(directions), structure.name, fell_back
        )
    raise Unanswerable(
        "MMRM could not be fitted, with an unstructured covariance or with a common correlation."
    )


def _minimise(
    given: _Values, structure: _Unstructured | _CommonCorrelation
) -> tuple[_Likelihood, np.ndarray, np.ndarray]:
    """Return the best likelihood, its directions and its curvature. Raises LinAlgError if there is none."""
    parameters = structure.start(
        np.sum(given.values**2, axis=0) / given.patterns[given.pattern_of].sum(axis=0)
    )
    current = _Likelihood(given, structure.covariance(parameters))
    for taken in range(_MOST_STEPS):
        directions = structure.directions(parameters)
        gradient, observed, expected = current.derivatives(directions)
        observed, slope = (
            observed + structure.bend(parameters, gradient),
            np.tensordot(directions, gradient, 2),
        )
        # Far from the minimum, Fisher's scoring is the surer step.
        is_bowl = taken > 1 and _is_definite(observed)
        step = -np.linalg.solve(observed if is_bowl else expected, slope)
        if is_bowl and -step @ slope < _CONVERGED * max(1, len(given.values) / 100):
            covariance = structure.covariance(parameters)
            if _is_definite(covariance) and covariance.diagonal().min() > _CONVERGED:
                return current, directions, observed
            break
        for halvings in range(_MOST_HALVINGS):
            try:
                trial = _Likelihood(given, structure.covariance(parameters + step / 2**halvings))
            except np.linalg.LinAlgError:
                continue
            if trial.deviance <= current.deviance + _CONVERGED * len(given.values):
                parameters, current = parameters + step / 2**halvings, trial
                break
        else:
            break
    raise np.linalg.LinAlgError("no convergence")


def _is_definite(matrix: np.ndarray) -> bool:
    diagonal = matrix.diagonal()
    if not (diagonal > 0).all():
        return False
    return bool(np.linalg.eigvalsh(matrix / np.sqrt(np.outer(diagonal, diagonal)))[0] > _SINGULAR)

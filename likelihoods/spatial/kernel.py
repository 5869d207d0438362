"""The loops over the cells of a mask, with their gradients, compiled by Numba.

Each trap and each animal needs only a window of the cells near it, which follows the present sigma. So the time grows
with the traps plus the animals. The loops share a file because Numba renews its cache only when the file of the calling
function changes. Every gradient is with respect to the log of a parameter, and is added to what its array holds.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from recapture.likelihoods.spatial.hazard_sums import NO_SUM, CurveSettings, FieldTerms, HistoryTerms, OwnSums
from recapture.likelihoods.spatial.trapping import MOST_G

_TRAP_DROP = 22.0  # the fall in the log of a hazard, beyond which it is left out of a field
_ANIMAL_DROP = 18.0  # the same for the probability of a history, at the rim of the animal's window
_MOST_WIDENINGS = 80
_compiled = numba.njit(error_model="numpy", nogil=True, cache=True)
_inlined = numba.njit(error_model="numpy", inline="always")


class CellRows(NamedTuple):
    """The cells in order of y and then x. Those from starts[r] up to starts[r + 1] are at row_y[r].

    `column` has the place of each cell's x in `column_x`.
    """

    x: np.ndarray
    y: np.ndarray
    spacing: float
    row_y: np.ndarray
    starts: np.ndarray
    column_x: np.ndarray
    column: np.ndarray


class Curves(NamedTuple):
    """The values of capture and of sigma, and the form of the `DetectionCurve`."""

    capture: np.ndarray
    sigma: np.ndarray
    is_exponential: bool
    is_of_hazard: bool


class Gradients(NamedTuple):
    """With respect to the logs of capture and sigma, to the fields, and to the log of each cell's expected animals."""

    capture: np.ndarray
    sigma: np.ndarray
    fields: np.ndarray
    expected: np.ndarray


class _Window(NamedTuple):
    """Room for the `cells` of a window, and for one setting's curve there.

    `fall` is minus the log of the curve's shape, `height` is g or lambda, and `hazard` is h. `across` has the factor of
    each column in a half-normal curve.
    """

    cells: np.ndarray
    fall: np.ndarray
    height: np.ndarray
    hazard: np.ndarray
    across: np.ndarray


@_inlined
def _hazard(g: float) -> float:
    """Return -log(1 - g). Most cells are far from the trap, where a series is exact and much quicker."""
    if g > 0.02:
        return -math.log1p(-g)
    return g * (1 + g * (1 / 2 + g * (1 / 3 + g * (1 / 4 + g * (1 / 5 + g * (1 / 6 + g * (1 / 7)))))))


@_inlined
def _log_ratio(x: float) -> float:
    """Return log((exp(x) - 1) / x)."""
    if x > 0.4:
        return x + math.log(-math.expm1(-x) / x)
    s = x * x
    return x / 2 + s * (1 / 24 - s * (1 / 2880 - s * (1 / 181440 - s * (1 / 9676800))))


@_inlined
def _log_ratio_slope(x: float) -> float:
    if x > 0.4:
        return -1 / math.expm1(-x) - 1 / x
    s = x * x
    return 1 / 2 + x * (1 / 12 - s * (1 / 720 - s * (1 / 30240 - s * (1 / 1209600))))


@_compiled
def _new_window(rows: CellRows) -> _Window:
    size = len(rows.x)
    return _Window(np.empty(size, np.int64), np.empty(size), np.empty(size), np.empty(size), np.empty(size))


@_compiled
def _find_cells(rows: CellRows, x: float, y: float, radius: float, window: _Window) -> int:
    """Put in the window the cells within `radius` of a place, and return their number."""
    size, cells, cell_x = 0, window.cells, rows.x
    for row in range(np.searchsorted(rows.row_y, y - radius), len(rows.row_y)):
        if rows.row_y[row] > y + radius:
            break
        half_width, end = math.sqrt(max(radius**2 - (rows.row_y[row] - y) ** 2, 0.0)), rows.starts[row + 1]
        cell, above = rows.starts[row], end
        while cell < above:  # bisect for the row's first cell in the window
            middle = (cell + above) // 2
            cell, above = (middle + 1, above) if cell_x[middle] < x - half_width else (cell, middle)
        while cell < end and cell_x[cell] <= x + half_width:
            cells[size] = cell
            size, cell = size + 1, cell + 1
    return size


@_compiled
def _find_curve(rows: CellRows, settings: CurveSettings, j: int, curves: Curves, window: _Window, size: int) -> None:
    """Put in the window the curve of setting j.

    A half-normal is the product of a factor for the row and one for the column, so it needs few exponentials.
    """
    x, y, capture = settings.x[j], settings.y[j], curves.capture[settings.capture[j]]
    cells, fall, height, hazard, across = window
    cell_x, cell_y, column, scale = rows.x, rows.y, rows.column, 1 / curves.sigma[settings.sigma[j]]
    if curves.is_exponential:
        for i in range(size):
            fall[i] = math.sqrt((cell_x[cells[i]] - x) ** 2 + (cell_y[cells[i]] - y) ** 2) * scale
            height[i] = capture * math.exp(-fall[i])
    else:
        first, last, half = len(rows.column_x), -1, scale * scale / 2
        for i in range(size):
            first, last = min(first, column[cells[i]]), max(last, column[cells[i]])
        for each in range(first, last + 1):
            across[each] = math.exp(-((rows.column_x[each] - x) ** 2) * half)
        row_y, row_fall, along = math.nan, 0.0, 0.0
        for i in range(size):
            cell = cells[i]
            if cell_y[cell] != row_y:
                row_y, row_fall = cell_y[cell], (cell_y[cell] - y) ** 2 * half
                along = capture * math.exp(-row_fall)
            fall[i], height[i] = row_fall + (cell_x[cell] - x) ** 2 * half, along * across[column[cell]]
    if curves.is_of_hazard:
        for i in range(size):
            hazard[i] = height[i]
    else:
        for i in range(size):
            height[i] = min(height[i], MOST_G)
            hazard[i] = _hazard(height[i])


@_compiled
def _add_through_curve(
    settings: CurveSettings, j: int, curves: Curves, window: _Window, size: int, d_hazard: np.ndarray, into: Gradients
) -> None:
    """Add the gradient that comes through the curve now in the window, given that with respect to its hazards."""
    d_capture, d_fall, fall, height = 0.0, 0.0, window.fall, window.height
    for i in range(size):
        d_log_height = d_hazard[i] * (height[i] if curves.is_of_hazard else height[i] / (1 - height[i]))
        d_capture, d_fall = d_capture + d_log_height, d_fall + d_log_height * fall[i]
    into.capture[settings.capture[j]] += d_capture
    into.sigma[settings.sigma[j]] += d_fall * (1 if curves.is_exponential else 2)


@_compiled
def over_fields(
    rows: CellRows,
    settings: CurveSettings,
    terms: FieldTerms,
    curves: Curves,
    fields: np.ndarray,
    wants_gradient: bool,
    into: Gradients,
) -> None:
    """Add up the `fields`, shape (fields, cells); or else pass the gradient of those on to capture and sigma."""
    window, d_hazard = _new_window(rows), np.empty(len(rows.x))
    reach = _TRAP_DROP if curves.is_exponential else math.sqrt(2 * _TRAP_DROP)
    cells, hazard = window.cells, window.hazard
    for j in range(len(settings.x)):
        if terms.starts[j] == terms.starts[j + 1]:
            continue
        size = _find_cells(rows, settings.x[j], settings.y[j], reach * curves.sigma[settings.sigma[j]], window)
        _find_curve(rows, settings, j, curves, window, size)
        if wants_gradient:
            for i in range(size):
                d_hazard[i] = 0.0
            for term in range(terms.starts[j], terms.starts[j + 1]):
                weight, d_field = terms.weight[term], into.fields[terms.field[term]]
                for i in range(size):
                    d_hazard[i] += weight * d_field[cells[i]]
            _add_through_curve(settings, j, curves, window, size, d_hazard, into)
        else:
            for term in range(terms.starts[j], terms.starts[j + 1]):
                weight, field = terms.weight[term], fields[terms.field[term]]
                for i in range(size):
                    field[cells[i]] += weight * hazard[i]


class Survey(NamedTuple):
    """What the loops over the animals read. `log_expected` is of the animals in each cell, shape (sessions, cells)."""

    rows: CellRows
    settings: CurveSettings
    own_sums: OwnSums
    histories: HistoryTerms
    curves: Curves
    fields: np.ndarray
    log_expected: np.ndarray


@_compiled
def _own_sum(survey: Survey, k: int, window: _Window, size: int, found: np.ndarray) -> None:
    """Put own sum k in `found`, for the cells of the window. That overwrites the window's curve."""
    if k == NO_SUM:
        for i in range(size):
            found[i] = 0.0
        return
    sums, cells, hazard = survey.own_sums, window.cells, window.hazard
    field = survey.fields[sums.field[k]]
    for i in range(size):
        found[i] = field[cells[i]]
    for term in range(sums.starts[k], sums.starts[k + 1]):
        _find_curve(survey.rows, survey.settings, sums.setting[term], survey.curves, window, size)
        for i in range(size):
            found[i] += sums.weight[term] * hazard[i]


@_compiled
def _add_through_sum(
    survey: Survey, k: int, window: _Window, size: int, d_sum: np.ndarray, spare: np.ndarray, into: Gradients
) -> None:
    """Add the gradient that comes through own sum k, given that with respect to it."""
    sums, cells = survey.own_sums, window.cells
    d_field = into.fields[sums.field[k]]
    for i in range(size):
        d_field[cells[i]] += d_sum[i]
    for term in range(sums.starts[k], sums.starts[k + 1]):
        _find_curve(survey.rows, survey.settings, sums.setting[term], survey.curves, window, size)
        for i in range(size):
            spare[i] = sums.weight[term] * d_sum[i]
        _add_through_curve(survey.settings, sums.setting[term], survey.curves, window, size, spare, into)


@_compiled
def _first_window(survey: Survey, animal: int) -> tuple[float, float, float]:
    """Return the mean place of an animal's detections, and a radius beyond which its centre is unlikely to be."""
    histories, settings = survey.histories, survey.settings
    x, y, times, sigma, furthest = 0.0, 0.0, 0.0, 0.0, 0.0
    for term in range(histories.starts[animal], histories.starts[animal + 1]):
        j, weight = histories.setting[term], histories.times[term]
        x, y, times = x + weight * settings.x[j], y + weight * settings.y[j], times + weight
        sigma = max(sigma, survey.curves.sigma[settings.sigma[j]])
    x, y, drop = x / times, y / times, (_ANIMAL_DROP + 3) / times
    if not survey.curves.is_exponential:
        return x, y, sigma * math.sqrt(2 * drop) + 1.5 * survey.rows.spacing
    for j in histories.setting[histories.starts[animal] : histories.starts[animal + 1]]:
        furthest = max(furthest, math.hypot(settings.x[j] - x, settings.y[j] - y))
    return x, y, sigma * drop + furthest + 1.5 * survey.rows.spacing


@_compiled
def _log_terms(survey: Survey, animal: int, window: _Window, size: int, found: np.ndarray, spare: np.ndarray) -> None:
    """Put in `found` the log of each cell's term of the animal's I, less its constant."""
    histories, curves, (cells, fall, _, hazard, _) = survey.histories, survey.curves, window
    log_expected = survey.log_expected[histories.session[animal]]
    _own_sum(survey, histories.total[animal], window, size, spare)
    for i in range(size):
        found[i] = log_expected[cells[i]] - spare[i]
    for term in range(histories.starts[animal], histories.starts[animal + 1]):
        j, times, effort = histories.setting[term], histories.times[term], histories.own_effort[term]
        _own_sum(survey, histories.competing[term], window, size, spare)
        _find_curve(survey.rows, survey.settings, j, curves, window, size)
        log_capture = math.log(curves.capture[survey.settings.capture[j]])
        for i in range(size):
            # The log of h is found from that of g, since h itself may underflow.
            over_height = 0.0 if curves.is_of_hazard else hazard[i] - _log_ratio(hazard[i])
            found[i] += times * (log_capture - fall[i] + over_height + _log_ratio(effort * hazard[i] + spare[i]))


@_compiled
def _add_through_history(
    survey: Survey, animal: int, window: _Window, size: int, d_terms: np.ndarray, spare: np.ndarray, into: Gradients
) -> None:
    """Add the gradient that comes through an animal's `_log_terms`. `spare` has two rows of room."""
    histories, settings, curves, (cells, fall, _, hazard, _) = survey.histories, survey.settings, survey.curves, window
    d_sum, d_hazard, d_expected = spare[0], spare[1], into.expected[histories.session[animal]]
    for i in range(size):
        d_expected[cells[i]] += d_terms[i]
        d_sum[i] = -d_terms[i]
    _add_through_sum(survey, histories.total[animal], window, size, d_sum, d_hazard, into)
    for term in range(histories.starts[animal], histories.starts[animal + 1]):
        j, times, effort = histories.setting[term], histories.times[term], histories.own_effort[term]
        _own_sum(survey, histories.competing[term], window, size, d_sum)
        _find_curve(survey.rows, settings, j, curves, window, size)
        d_capture, d_fall = 0.0, 0.0
        for i in range(size):
            d_term = times * d_terms[i]
            d_capture, d_fall = d_capture + d_term, d_fall + d_term * fall[i]
            d_sum[i] = d_term * _log_ratio_slope(effort * hazard[i] + d_sum[i])
            d_over_height = 0.0 if curves.is_of_hazard else 1 - _log_ratio_slope(hazard[i])
            d_hazard[i] = d_term * d_over_height + effort * d_sum[i]
        into.capture[settings.capture[j]] += d_capture
        into.sigma[settings.sigma[j]] += d_fall * (1 if curves.is_exponential else 2)
        _add_through_curve(settings, j, curves, window, size, d_hazard, into)
        if histories.competing[term] != NO_SUM:
            _add_through_sum(survey, histories.competing[term], window, size, d_sum, d_hazard, into)


@_compiled
def over_animals(survey: Survey, weights: np.ndarray, into: Gradients) -> np.ndarray:
    """Return the log of each animal's I. If there are any `weights`, add the gradient of the weighted sum of those."""
    rows, found = survey.rows, np.empty(len(survey.histories.total))
    window, terms, spare = _new_window(rows), np.empty(len(rows.x)), np.empty((2, len(rows.x)))
    cells, cell_x, cell_y = window.cells, rows.x, rows.y
    for animal in range(len(found)):
        x, y, radius = _first_window(survey, animal)
        size, peak = 0, -math.inf
        for _ in range(_MOST_WIDENINGS):  # a busy trap, or a lake, may push the centre further off
            size = _find_cells(rows, x, y, radius, window)
            _log_terms(survey, animal, window, size, terms, spare[0])
            peak, at_rim, inner = -math.inf, -math.inf, (radius - rows.spacing) ** 2
            for i in range(size):
                peak = max(peak, terms[i])
                if terms[i] > at_rim and (cell_x[cells[i]] - x) ** 2 + (cell_y[cells[i]] - y) ** 2 > inner:
                    at_rim = terms[i]
            if size == len(cell_x) or at_rim < peak - _ANIMAL_DROP:
                break
            radius *= 1.3
        total = 0.0
        for i in range(size):
            terms[i] = math.exp(terms[i] - peak)
            total += terms[i]
        found[animal] = survey.histories.constant[animal] + peak + math.log(total)
        if len(weights):
            for i in range(size):
                terms[i] *= weights[animal] / total
            _add_through_history(survey, animal, window, size, terms, spare, into)
    return found

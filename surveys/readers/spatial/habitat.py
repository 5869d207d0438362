"""A user's mask, as a table of cells, and the outline of the habitat, as a table of corners or as GeoJSON."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from recapture.surveys.errors import InputError
from recapture.surveys.formulas.variables import as_values
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import covariates, proposals
from recapture.surveys.readers.spatial import places, trap_files, traps
from recapture.surveys.readers.tables.files import open_table
from recapture.surveys.readers.tables.source import decode, is_file, read_bytes
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names
from recapture.surveys.spatial.captures import Traps
from recapture.surveys.spatial.masks import MOST_CELLS, Mask, Polygon, nearest

_UNEVEN = 0.1  # the share of a spacing by which a cell may be nearer than that to another


def _table_of_places(source: object, what: str) -> Table:
    table = open_table(trap_files.as_table_source(source), places.ROLES, Options())
    if not table.header and len(table.columns) == 2:
        for column, role in enumerate(places.ROLES):
            table.set_role(column, role, "by its place")
    elif not traps.take_places(table):
        raise table.error(f"{what} needs columns x and y, as the traps have")
    return table


def read_mask(source: object, own: Traps, wanted: Sequence[str]) -> Mask:
    """Return the cells of a table, whose other columns are covariates. Those `wanted` are in a formula.

    Saved ones come back under the key "cells".
    """
    if isinstance(source, Mapping) and "cells" in source:
        columns = {name: as_values(each) for name, each in source["covariates"].items()}
        return Mask.of_cells(np.asarray(source["cells"], dtype=float), source["spacing"], columns)
    table = _table_of_places(source, "a mask")
    if not 2 < len(table) <= MOST_CELLS:
        raise table.error(f"this mask has {len(table):,} cells; it needs from 3 to {MOST_CELLS:,}")
    if own.origin is not None and places.could_be_degrees(places.as_given(table)):
        raise table.error("cells in degrees are not square; give the mask and the traps in metres, or use --habitat")
    from scipy.spatial import KDTree

    cells = places.in_metres(table, own.origin)
    apart = KDTree(cells).query(cells, 2)[0][:, 1]
    spacing = float(np.median(apart))
    cause = "this cell is nearer to another than the rest are; a mask is the middles of equal squares, each listed once"
    table.refuse(apart <= (1 - _UNEVEN) * spacing, cause, table.at("x"))
    # The side is taken from the span of the whole, since the places may have been rounded.
    spans = np.ptp(cells, axis=0)
    steps = np.round(spans / spacing)
    if np.abs(spans - steps * spacing).max() < 0.01 * spacing * steps.max():
        sides = spans[steps > 0] / steps[steps > 0]
        spacing = float(sides.mean()) if np.ptp(sides) < 0.01 * spacing else spacing
    _refuse_unless_square(table, cells, spacing)
    needed = [i for i in table.free() if names.spelt_as([table.label(i)], wanted)]
    return Mask.of_cells(cells, spacing, covariates.of_columns(table, table.free(), needed))


def _refuse_unless_square(table: Table, cells: np.ndarray, spacing: float) -> None:
    """Refuse cells that are oblong or scattered, whose area would be mistaken. Most must have a third neighbour."""
    from scipy.spatial import KDTree

    third, fifth = np.median(KDTree(cells).query(cells, [4, 6])[0], axis=0) / spacing
    if len(cells) > 30 and (third > 1 + _UNEVEN / 5 or fifth < 1.3):
        raise table.error("these cells are not a grid of equal squares; make one, or give the outline with --habitat")


def read_habitat(source: object, own: Traps) -> list[Polygon]:
    """Return the polygons of habitat, in metres. Saved ones come back under the key "polygons"."""
    if isinstance(source, Mapping) and "polygons" in source:
        return [[np.asarray(ring, dtype=float) for ring in each] for each in source["polygons"]]
    name = "the habitat"
    if is_file(source):
        name, content = read_bytes(source)
        is_json = content.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
        source = _parsed(name, content) if is_json else trap_files.named_stream(name, content)
    source = getattr(source, "__geo_interface__", source)
    found = (
        _of_geojson(name, source, own) if isinstance(source, Mapping) and "type" in source else _of_corners(source, own)
    )
    if not found or any(len(ring) < 3 for polygon in found for ring in polygon):
        raise InputError(f"{name} needs a polygon, with three corners or more in each outline")
    return found


def _parsed(name: str, content: bytes) -> object:
    try:
        return json.loads(decode(name, content, None, []))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name} is not valid GeoJSON: {error}") from None


def _of_corners(source: object, own: Traps) -> list[Polygon]:
    """Return one polygon, or one for each value of a column that names them."""
    table = _table_of_places(source, "the outline of the habitat")
    corners = places.in_metres(table, own.origin)
    named = proposals.proposed(table, ["polygon", "part", "patch", "piece", "group", "id"])
    parts = table.joined([i for i in named if not table[i].is_unique][:1])
    return [[corners[rows]] for rows in parts.rows_by_level()]


def _of_geojson(name: str, found: Mapping[str, Any], own: Traps) -> list[Polygon]:
    try:
        polygons = [[np.array(ring, dtype=float)[:, :2] for ring in each] for each in _coordinates(found)]
        corners = np.vstack([ring for each in polygons for ring in each])
    except (AttributeError, KeyError, IndexError, TypeError, ValueError, RecursionError):
        raise InputError(f"{name} has no Polygon or MultiPolygon that can be read as GeoJSON") from None
    if corners.shape[1] != 2 or not np.isfinite(corners).all():
        raise InputError(f"{name} has a corner that is not a pair of numbers")
    if own.origin is None:
        if places.could_be_degrees(corners) and nearest(corners, own.places)[0].min() > 1000:
            raise InputError(f"{name} is in degrees, but the traps are in metres; give both alike")
        return list(polygons)
    if not places.could_be_degrees(corners):
        raise InputError(f"the traps are in degrees, so {name} must be too")
    return [[places.projected(ring, own.origin) for ring in each] for each in polygons]


def _coordinates(node: Mapping[str, Any]) -> Iterator[Sequence[object]]:
    """Yield the rings of each polygon in a GeoJSON object."""
    if node["type"] in ("Polygon", "MultiPolygon"):
        yield from [node["coordinates"]] if node["type"] == "Polygon" else node["coordinates"]
    for child in (*node.get("features", ()), *node.get("geometries", ()), *filter(None, [node.get("geometry")])):
        yield from _coordinates(child)

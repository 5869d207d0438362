"""Places, as metres east and north. Degrees are projected if their headings say what they are, and else refused."""

from collections.abc import Sequence

import numpy as np

from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

Origin = Sequence[float]  # a longitude and a latitude

_LONGITUDE = ("longitude", "lon", "long", "lng", "decimal_longitude", "longitude_dd", "lon_dd", "long_dd")
_LATITUDE = ("latitude", "lat", "decimal_latitude", "latitude_dd", "lat_dd")
ROLES = {
    "x": ("easting", "east", "utm_x", "utm_e", "utm_easting", "x_utm", "x_coord", "x_coordinate", "x_m", *_LONGITUDE),
    "y": ("northing", "north", "utm_y", "utm_n", "utm_northing", "y_utm", "y_coord", "y_coordinate", "y_m", *_LATITUDE),
}
_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669437999  # of the WGS 84 ellipsoid
_FURTHEST = 3e5  # metres from the origin, within which the projection's scale is right to about a thousandth
_LARGEST = 1e8  # metres
_OTHER_UNITS = {"km", "kilometres", "kilometers", "ft", "feet", "mi", "miles", "cm"}


def projected(degrees: np.ndarray, origin: Origin) -> np.ndarray:
    """Return longitudes and latitudes, shape (places, 2), on the plane that touches the earth at the origin."""

    def in_space(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        radius = _RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
        across, up = radius * np.cos(latitude), radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
        return np.stack([across * np.cos(longitude), across * np.sin(longitude), up], axis=-1)

    longitude, latitude = np.radians(origin)
    east = [-np.sin(longitude), np.cos(longitude), 0]
    north = [-np.sin(latitude) * np.cos(longitude), -np.sin(latitude) * np.sin(longitude), np.cos(latitude)]
    return (in_space(*np.radians(degrees).T) - in_space(longitude, latitude)) @ np.transpose([east, north])


def could_be_degrees(places: np.ndarray) -> bool:
    return bool((np.abs(places) <= [360, 90]).all())


def as_given(table: Table) -> np.ndarray:
    """Return the numbers in the columns that have the roles x and y, shape (rows, 2)."""
    found = []
    for column in table.all_at("x", "y"):
        table.refuse_blanks(column)
        found.append(np.array(table.numbers(column), dtype=float))
        table.refuse(~(np.abs(found[-1]) < _LARGEST), "this is no place on earth, in metres", column)
        if _OTHER_UNITS & set(names.words(table.label(column).replace("(", " ").replace("[", " "))):
            raise table.error("places must be in metres, or in degrees of longitude and latitude", column)
    return np.column_stack(found)


def origin_of(table: Table) -> Origin | None:
    """Return the middle of the places if they are headed as degrees, or else None. Other degrees are refused."""
    places, [x, y] = as_given(table), table.all_at("x", "y")
    if names.spelt_as([table.label(x)], _LONGITUDE) and could_be_degrees(places):
        east = np.angle(np.exp(1j * np.radians(places[:, 0])).mean(), deg=True)  # which holds across the date line
        north = np.median(places[:, 1])
        middle = f"the middle of the traps, at longitude {east:.2f} and latitude {north:.2f}"
        table.note(f"The degrees in {table.shown([x, y])} were projected to metres from {middle}.")
        return [float(east), float(north)]
    is_degrees = could_be_degrees(places) or could_be_degrees(places[:, ::-1])
    if is_degrees and 0 < np.ptp(places, axis=0).max() < 3 and (places % 1 != 0).any():
        cause = f"{table.shown([x, y])} look like degrees or kilometres, but would be taken as metres"
        raise table.error(f"{cause}; head the columns longitude and latitude, or give metres")
    return None


def in_metres(table: Table, origin: Origin | None) -> np.ndarray:
    """Return a table's places. If the traps were in degrees about this `origin`, these must be too."""
    places = as_given(table)
    if origin is None:
        return places
    if not could_be_degrees(places):
        raise table.error("the traps are in degrees, so these places must be too")
    found = projected(places, origin)
    is_beyond = np.abs((places - origin + 180) % 360 - 180).max(axis=1) > 60  # the plane shows the far side too
    cause = f"this place is over {_FURTHEST / 1000:.0f} km from the middle of the traps; mend its degrees"
    table.refuse(is_beyond | (np.hypot(*found.T) > _FURTHEST), cause, table.at("x"))
    return found

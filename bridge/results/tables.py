"""The tables of a run. `links` and `outcomes` get more columns from the radio and the referee."""

import pyarrow as pa

_TEXT, _REAL, _COUNT, _FLAG = pa.string(), pa.float64(), pa.int64(), pa.bool_()


def _schema(**columns: pa.DataType) -> pa.Schema:
    return pa.schema(columns.items())


SCHEMAS = {
    "vehicles": _schema(
        time_s=_REAL, vehicle=_TEXT, x_m=_REAL, y_m=_REAL, speed_mps=_REAL, heading_deg=_REAL
    ),
    "messages": _schema(
        time_s=_REAL,
        sender=_TEXT,
        kind=_TEXT,
        bytes=_COUNT,
        in_range=_COUNT,
        delivered=_COUNT,
        receiver=_TEXT,
        link=_TEXT,
    ),
    "links": _schema(distance_m=_COUNT, attempts=_COUNT, delivered=_COUNT),
    "events": _schema(time_s=_REAL, node=_TEXT, event=_TEXT, details=_TEXT),
    "outcomes": _schema(protocol=_TEXT, outcome=_TEXT, violation=_FLAG, excused=_FLAG),
    "trips": _schema(vehicle=_TEXT, depart_s=_REAL, arrive_s=_REAL, body=_TEXT),
    "nodes": _schema(
        node=_TEXT,
        kind=_TEXT,
        equipped=_FLAG,
        compromised=_FLAG,
        x_m=_REAL,
        y_m=_REAL,
        busy_ratio=_REAL,
        access_delay_us=_REAL,
        beacon_lie=_TEXT,
    ),
    "receptions": _schema(time_s=_REAL, sent_s=_REAL, sender=_TEXT, receiver=_TEXT, kind=_TEXT),
    "beacons": _schema(
        time_s=_REAL,
        sender=_TEXT,
        x_m=_REAL,
        y_m=_REAL,
        speed_mps=_REAL,
        heading_deg=_REAL,
        claimed_sender=_TEXT,
        claimed_x_m=_REAL,
        claimed_y_m=_REAL,
        claimed_speed_mps=_REAL,
        claimed_heading_deg=_REAL,
        lie=_TEXT,
    ),
}

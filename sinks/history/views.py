"""Views for people and their tools: real times, figures such as VSWR, and codes as words."""

from collections.abc import Iterable, Mapping
from enum import IntEnum

from ...core.model.flags import FAULTS, Calibrated, Cause, Flag, Verdict

_PART_NUMBERS = (
    *("frequency_hz", "re", "im", "magnitude", "phase_deg", "vswr", "return_loss_db"),
    *("margin", "allowance"),
)
# PostgreSQL refuses some of what Python's JSON can hold, and one such row would fail every query.
_JSON = (
    r"regexp_replace(regexp_replace(content, '\\u(0000|d[89a-f]..)', '\\ufffd', 'g'), "
    r"'([:,[] *)-*(NaN|Infinity)', '\1null', 'g')::jsonb"
)


def statements(dialect: str) -> list[str]:
    """What creates the views, or renews them. A later release may only add columns at the end."""
    sql = _Postgres() if dialect == "postgres" else _Sqlite()
    magnitude = "sqrt(re * re + im * im)"
    results = {
        **_plain("run", "sweep", "serial"),
        "product": "(SELECT product FROM setups WHERE id = setup)",
        "verdict": _label("verdict", [v for v in Verdict if v], "'invalid'"),
        "cause": _words(_bits("cause", Cause), _bits("flags", [f for f in Flag if f & FAULTS])),
        **_plain("frequency_hz", "re", "im"),
        "magnitude": magnitude,
        "phase_deg": _unless(Flag.PHASE_UNDEFINED, "TRUE", "degrees(atan2(im, re))"),
        "vswr": _unless(
            Flag.OVER_UNITY, f"{magnitude} < 1", f"(1 + {magnitude}) / (1 - {magnitude})"
        ),
        "return_loss_db": f"CASE WHEN {magnitude} > 0 THEN -20 * log10({magnitude}) END",
        "uncertainty": "sqrt(abs(var_re + var_im))",
        **_plain("margin", "allowance"),
        "flags": _words(_bits("flags", Flag)),
        "calibration": _label("calibration", Calibrated, "NULL"),
    }
    parts = {
        **_plain("serial", "product", "lot", "operator", "attempt", "verdict"),
        "cause": sql.words("cause"),
        **{key: f"CAST({sql.value(key)} AS DOUBLE PRECISION)" for key in _PART_NUMBERS},
        "flags": sql.words("flags"),
        **_plain("run", "sweep"),
    }
    events = {key: sql.value(key) for key in ("type", "kind", "state", "message", "id")}
    gaps = {"run": "run", "first_sweep": "sweep", "count": "count"}
    views = {"results": results, "parts": parts, "events": events | {"who": sql.value("by")}}
    return [
        statement
        for table, columns in (views | {"gaps": gaps}).items()
        for statement in sql.view(table, {"instrument": "instrument", "time": sql.time, **columns})
    ]


class _Sqlite:
    """The phrases in which the two databases differ."""

    time = "strftime('%Y-%m-%d %H:%M:%f', time_ns / 1000000 / 1000.0, 'unixepoch')"
    _json = "CASE WHEN json_valid(content) THEN content END"

    def value(self, key: str) -> str:
        return f"json_extract({self._json}, '$.{key}')"

    def words(self, key: str) -> str:
        each = f"json_each({self._json}, '$.{key}')"
        return f"(SELECT COALESCE(group_concat(value, ' '), '') FROM {each})"

    def view(self, table: str, columns: Mapping[str, str]) -> list[str]:
        return [f"DROP VIEW IF EXISTS {table}_view", f"CREATE {_definition(table, columns)}"]


class _Postgres:
    """The same. A view is replaced, so that it keeps its grants."""

    time = "timestamptz 'epoch' + time_ns / 1000 * interval '1 microsecond'"

    def value(self, key: str) -> str:
        return f"(record ->> '{key}')"

    def words(self, key: str) -> str:
        return f"array_to_string(ARRAY(SELECT jsonb_array_elements_text(record -> '{key}')), ' ')"

    def view(self, table: str, columns: Mapping[str, str]) -> list[str]:
        # OFFSET keeps the planner from parsing the JSON again for each column.
        parsed = f", LATERAL (SELECT {_JSON} AS record OFFSET 0) AS parsed"
        has_json = table in ("parts", "events")
        return [f"CREATE OR REPLACE {_definition(table, columns)}{parsed * has_json}"]


def _definition(table: str, columns: Mapping[str, str]) -> str:
    listed = ", ".join(f'{sql} AS "{name}"' for name, sql in columns.items())
    return f"VIEW {table}_view AS SELECT {listed}, time_ns FROM {table}"


def _plain(*names: str) -> dict[str, str]:
    return {name: name for name in names}


def _unless(flag: Flag, condition: str, value: str) -> str:
    return f"CASE WHEN (flags & {flag.value}) = 0 AND {condition} THEN {value} END"


def _label(column: str, codes: Iterable[IntEnum], unknown: str) -> str:
    cases = " ".join(f"WHEN {column} = {code.value} THEN '{code.name.lower()}'" for code in codes)
    return f"CASE {cases} WHEN {column} > 0 THEN {unknown} END"


def _bits(column: str, flags: Iterable[Flag] | Iterable[Cause]) -> str:
    return " || ".join(
        f"CASE WHEN ({column} & {flag.value}) > 0 THEN '{str(flag.name).lower()} ' ELSE '' END"
        for flag in flags
    )


def _words(*texts: str) -> str:
    return f"rtrim({' || '.join(texts)})"

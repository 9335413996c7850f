"""Real SQL engines. Each loads rows as the table `loans`, runs a query, and returns a frame."""

import os
import sqlite3
from contextlib import closing
from functools import cache

import duckdb
import pandas as pd
import pytest

_TYPES = {"float64": "DOUBLE PRECISION", "float32": "REAL", "int64": "BIGINT", "bool": "BOOLEAN"}


def required(variable):
    """.ci/run sets these variables, so that there a missing engine fails and is never skipped."""
    return os.environ.get(variable) or pytest.skip(f"{variable} is not set; .ci/run sets it")


def cells(rows):
    """A float32 stays one, and a gap is None."""
    return rows.astype(object).where(rows.notna(), None).to_numpy().tolist()


def _creation(rows):
    columns = (
        '"{}" {}'.format(name.replace('"', '""'), _TYPES.get(str(kind), "TEXT"))
        for name, kind in rows.dtypes.items()
    )
    return f"CREATE TEMPORARY TABLE loans ({', '.join(columns)})"


def _frame(cursor):
    return pd.DataFrame(cursor.fetchall(), None, [each[0] for each in cursor.description], object)


def run_sqlite(query, rows):
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(_creation(rows))
        marks = ", ".join("?" * rows.shape[1])
        database.executemany(f"INSERT INTO loans VALUES ({marks})", cells(rows))
        return _frame(database.execute(query))


def run_duckdb(query, rows):
    with _duckdb().cursor() as database:
        database.execute(_creation(rows))
        database.register("given", rows).execute("INSERT INTO loans SELECT * FROM given")
        return _frame(database.execute(query))


@cache
def _duckdb():
    return duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False})


def run_postgres(query, rows):
    from pg8000.native import Connection

    port = int(required("HSPIPE_TEST_POSTGRES_PORT"))
    with Connection("postgres", "127.0.0.1", port=port) as database:
        database.run(_creation(rows))
        text = rows.to_csv(index=False, header=False, na_rep="(gap)")
        database.run("COPY loans FROM STDIN (FORMAT csv, NULL '(gap)')", stream=[text])
        found = database.run(query)
        return pd.DataFrame(found, None, [each["name"] for each in database.columns], object)


ENGINES = {"sqlite": run_sqlite, "duckdb": run_duckdb, "postgres": run_postgres}

"""The DuckDB database that keeps assessed weeks, so that unchanged ones are not assessed again."""

import tempfile
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import duckdb
import pyarrow as pa

from pqparsers.model.channels import PHASE_IN_NAME
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.files import patiently, replacing, write_durably
from pqsurvey.common.fingerprints import code_fingerprint, fingerprint
from pqsurvey.store.transaction import Store

Connection = duckdb.DuckDBPyConnection

_OTHER_RULES_KEPT = 3
_idle_engines: WeakKeyDictionary[Store, Connection] = WeakKeyDictionary()


@cache
def sql_file(name: str) -> str:
    """Return the text of one of the files in `results/sql`."""
    return (Path(__file__).parent / "sql" / f"{name}.sql").read_text(encoding="utf-8")


def define_channel_macros(database: Connection) -> None:
    """Give a connection the macros that split a channel's name into its parts."""
    database.execute(sql_file("channels").replace("{phase_pattern}", PHASE_IN_NAME))


@cache
def _method() -> str:
    """Another release, or other code, may give other results, and so gets another file."""
    return fingerprint(code_fingerprint(), duckdb.__version__)[:8]


def results_path(root: Path, rules_print: str) -> Path:
    """Return the cache's file for this code and these rules."""
    return root / "results" / f"{_method()}-{rules_print[:16]}.duckdb"


@contextmanager
def opened(store: Store, path: Path | None, *, write: bool = False) -> Iterator[Connection]:
    """Yield a connection to the cache at `path`, or to an empty database without a path.

    The store is held meanwhile, because DuckDB lets only one process open a file for writing.
    """
    try:
        with store.reading(), _connection(store) as database:
            database.execute("SET TimeZone = 'UTC'")
            if path and (write or path.exists()):
                _attach(database, path, write)
            elif path:
                database.execute("ATTACH ':memory:' AS results; USE results")
                _define(database)
            yield database
    except duckdb.OutOfMemoryException as error:
        raise SurveyError(
            f"{str(error).splitlines()[0]}. Choose fewer sites or a shorter period."
        ) from None
    except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        raise SurveyError(
            f"{str(error).splitlines()[0]}. Check the free disk space and run the command again. "
            "If it recurs, run 'pqsurvey status --verify', and delete store/results, a mere cache."
        ) from None


@contextmanager
def _connection(store: Store) -> Iterator[Connection]:
    """Starting DuckDB takes longer than most queries, so it is kept for the store's next use."""
    engine = _idle_engines.pop(store, None)
    if engine is None:
        # DuckDB would spill a large sort into the current folder. It makes and removes this one.
        spill = Path(tempfile.gettempdir(), f"pqsurvey-{uuid.uuid4().hex}")
        engine = duckdb.connect(config={"temp_directory": str(spill)})
    with ExitStack() as on_error:
        on_error.callback(engine.close)
        with engine.cursor() as database:
            yield database
        try:
            engine.execute("DETACH DATABASE IF EXISTS results")
        except (duckdb.IOException, duckdb.FatalException):
            return  # only the checkpoint failed, and the log holds every committed change
        on_error.pop_all()
    _idle_engines[store] = engine


def _attach(database: Connection, path: Path, write: bool) -> None:
    if not path.exists():
        _create(path)
    mode = "" if write else "(READ_ONLY)"
    attach = f"ATTACH {_literal(path)} AS results {mode}; USE results"
    patiently(lambda: database.execute(attach), duckdb.IOException)


def _create(path: Path) -> None:
    """Made under another name, so that a kill cannot leave a file without its tables."""
    path.parent.mkdir(exist_ok=True)
    newest_first = sorted(
        path.parent.glob(f"{_method()}-*.duckdb"), key=lambda p: -p.stat().st_mtime
    )
    spared = tuple(other.name for other in newest_first[:_OTHER_RULES_KEPT])
    for other in path.parent.iterdir():
        if not other.name.startswith(spared):
            with suppress(PermissionError):  # open in another program
                other.unlink()
    with replacing(path) as draft:
        write_durably(draft, _empty_file())


@cache
def _empty_file() -> bytes:
    with tempfile.TemporaryDirectory(prefix="pqsurvey-") as folder:
        path = Path(folder, "empty.duckdb")
        with duckdb.connect(path) as database:
            _define(database)
            # Closing writes a checkpoint too, but hides its failure.
            database.execute("CHECKPOINT")
        return path.read_bytes()


def _define(database: Connection) -> None:
    """The views are kept with the tables, since making them takes longer than most queries."""
    stand_ins = {
        "register": "site",
        "site_errors": "site severity message",
        "site_standards": "site standard",
    }
    for name, columns in stand_ins.items():
        schema = pa.schema(dict.fromkeys(columns.split(), pa.string()))
        database.register(name, schema.empty_table())
    database.execute("SET VARIABLE period_start = now(); SET VARIABLE period_end = now()")
    define_channel_macros(database)
    for name in ("results", "views", "highlights"):
        database.execute(sql_file(name))


def _literal(path: Path) -> str:
    return "'{}'".format(str(path).replace("'", "''"))


def rows_of(database: Connection, query: str) -> list[dict[str, Any]]:
    """Return the rows of a query."""
    return list(database.sql(query).to_arrow_table().to_pylist())


def site_fingerprints(database: Connection) -> dict[str, str]:
    """Return by site the fingerprint of the inputs that its cached results came from."""
    table = database.sql("SELECT site, fingerprint FROM kept.sites").to_arrow_table()
    return dict(zip(table[0].to_pylist(), table[1].to_pylist(), strict=True))


def week_fingerprints(database: Connection, sites: Sequence[str]) -> set[tuple[str, str]]:
    """Return the site and the fingerprint of each cached week of these sites."""
    query = "SELECT site, fingerprint FROM kept.weeks WHERE site IN (SELECT unnest(?::VARCHAR[]))"
    table = database.sql(query, params=[sites]).to_arrow_table()
    return set(zip(table[0].to_pylist(), table[1].to_pylist(), strict=True))

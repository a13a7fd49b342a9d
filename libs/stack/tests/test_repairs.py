import sqlite3
from contextlib import closing

from umbra_stack.repairs import is_damaged, set_aside


def test_damage_deep_in_temporals_file_is_found_and_one_copy_is_kept(tmp_path):
    history = tmp_path / "umbra.temporal"
    for _ in range(2):
        assert not is_damaged(history)
        with closing(sqlite3.connect(history)) as database, database:
            database.execute("CREATE TABLE events (body)")
            database.executemany("INSERT INTO events VALUES (?)", [("x" * 500,)] * 100)
        assert not is_damaged(history)
        damaged = history.read_bytes()[:-8192] + bytes(8192)
        history.write_bytes(damaged)

        assert is_damaged(history)
        folder = set_aside(history)

        assert list(tmp_path.iterdir()) == [folder]
        assert (folder / history.name).read_bytes() == damaged

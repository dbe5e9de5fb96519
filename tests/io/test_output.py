import csv
import errno
import json
import os

import polars as pl
import pytest

from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.tables.output import check_destination, write_table

TABLE = pl.DataFrame(
    {
        "id": ["=1+1", "@a", "-2+3", "-1.5", 'é,"x"\ny', "\x1b[31m"],
        "=value": [-1.5, 0.1 + 0.2, None, 1e-300, 0.0, 1.0],
    }
)


@pytest.mark.parametrize(("name", "separator"), [("out.csv", ","), ("out.TSV", "\t")])
def test_text_stays_text_and_numbers_stay_exact(tmp_path, name, separator):
    write_table(TABLE, tmp_path / name)
    with open(tmp_path / name, newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file, delimiter=separator)
    assert header == ["id", "'=value"]
    assert [row[0] for row in rows] == ["'=1+1", "'@a", "'-2+3", "-1.5", 'é,"x"\ny', "\ufffd[31m"]
    assert [float(row[1]) if row[1] else None for row in rows] == TABLE["=value"].to_list()


def test_json_and_parquet_hold_the_values_unchanged(tmp_path):
    write_table(TABLE, tmp_path / "out.json")
    write_table(TABLE, tmp_path / "out.parquet")
    assert json.loads((tmp_path / "out.json").read_bytes()) == TABLE.to_dicts()
    assert pl.read_parquet(tmp_path / "out.parquet").equals(TABLE)


@pytest.mark.parametrize(("name", "read"), [("out.csv", pl.read_csv), ("out.json", pl.read_json)])
def test_a_long_table_is_written_whole(tmp_path, name, read):
    table = pl.DataFrame({"row": range(120_000)})
    write_table(table, tmp_path / name)
    assert read(tmp_path / name).equals(table)


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), FileError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch, fault, raised):
    def fail(descriptor):
        raise fault

    (path := tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_table(TABLE, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name == "nt", reason="needs links and modes")
def test_a_link_and_a_private_mode_survive(tmp_path):
    (real := tmp_path / "real.csv").touch(0o600)
    (link := tmp_path / "link.csv").symlink_to(real)
    write_table(TABLE, link)
    assert link.is_symlink() and real.read_bytes().startswith(b"id,")
    assert real.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("book.csv", "also an input"),
        ("", "is a folder"),
        ("no/out.csv", "does not exist"),
        ("a.xlsx", "use .csv"),
    ],
)
def test_a_bad_destination_is_refused_up_front(tmp_path, name, cause):
    (book := tmp_path / "book.csv").touch()
    with pytest.raises(FileError, match=cause):
        check_destination(tmp_path / name, [book])

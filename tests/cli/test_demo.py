import shlex
from pathlib import Path

import polars as pl
import pytest


def test_the_demo_prices_every_row_and_its_commands_work(ssrjd):
    result = ssrjd("demo", "my demo")
    assert result.exit_code == 0, result.stderr
    assert "74.9073" in result.stdout and len(result.output.splitlines()) < 45
    prices = pl.read_csv("my demo/book_prices.csv")
    assert prices["status"].to_list() == ["ok"] * 10_000
    assert prices["negative_shift_from"].null_count() == 10_000

    commands = [shlex.split(line)[2:] for line in result.stdout.splitlines() if line.startswith("$ ssrjd ")]
    assert len(commands) == 2
    written = (output := Path(commands[0][-1])).read_bytes()
    output.unlink()
    assert ssrjd(*commands[0]).exit_code == 0
    assert output.read_bytes() == written


@pytest.mark.parametrize("name", ["book.csv", "book_prices.csv"])
def test_the_demo_keeps_a_users_file(ssrjd, name):
    Path(name).write_text("mine")
    result = ssrjd("demo", ".")
    assert result.exit_code == 2 and "would be lost" in result.stderr
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]

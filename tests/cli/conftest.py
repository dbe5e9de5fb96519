import csv
import io
import json

import pytest
from click.testing import CliRunner

from ssrjd_jax.cli.main import main


@pytest.fixture
def ssrjd(tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words, **options: CliRunner().invoke(main, words, catch_exceptions=False, **options)


@pytest.fixture
def price(ssrjd, tmp_path):
    """Prices a book, given as text, on a model. The result gains `.rows`, from its standard output."""

    def run(book, model, *options):
        (tmp_path / "model.json").write_text(json.dumps(model))
        result = ssrjd("price", "-", "--model", "model.json", *options, input=book)
        result.rows = list(csv.DictReader(io.StringIO(result.stdout)))
        return result

    return run

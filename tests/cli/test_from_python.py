"""`ssrjd_jax.io` gives what the commands give."""

import io
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

from ssrjd_jax import io as files

DATA = Path(__file__).parents[1] / "data"
BOOK = "id,name,type,expiry,maturity,strike_bp,desk\na,Paper,payer,1,5,204,x\nb,Paper,call,1,5,204,\n"


def test_results_go_into_pandas_and_match_the_commands(ssrjd):
    pandas = pytest.importorskip("pandas")
    Path("book.csv").write_text(BOOK)
    Path("quotes.csv").write_text("name,1Y,5Y\na,60,120\n")
    model = str(DATA / "model_format_1.json")
    with jax.enable_x64(False):
        prices, curves = files.price_book("book.csv", model), files.bootstrap_quotes("quotes.csv", 0.03)
    assert any("read in basis points" in note for note in curves.notes)
    for columns, words in (
        (prices, ["price", "book.csv", "--model", model]),
        (curves, ["bootstrap", "quotes.csv", "--rates", "3%"]),
    ):
        written, frame = pandas.read_csv(io.StringIO(ssrjd(*words).stdout)), pandas.DataFrame(columns)
        assert list(frame) == list(written) and list(frame["status"]) == list(written["status"])
        numbers = frame.select_dtypes(float)
        np.testing.assert_allclose(numbers, written[list(numbers)], rtol=1e-12)


def test_one_name_of_a_model_file():
    path = DATA / "model_format_1.json"
    model = files.read_model(path, "hazard")
    assert model.params.nu == 0.078
    assert (model.shift.hazard.times.tolist(), model.shift.hazard.rates.tolist()) == ([2, 5], [0.03, 0.05])
    for name in (None, "Nobody"):
        with pytest.raises(files.FileError, match="give one of 'Paper'"):
            files.read_model(path, name)


def test_a_misspelt_option_is_refused():
    with pytest.raises(TypeError, match="did you mean 'units'"):
        files.read_cds_quotes("quotes.csv", unit="bp")


def test_reading_a_table_needs_neither_jax_nor_pandas(tmp_path):
    (tmp_path / "book.csv").write_text(BOOK)
    program = (
        "import sys; from ssrjd_jax import io; assert io.read_book('book.csv')['strike_bp'][0] == 204; "
        "assert len(io.load_book(io.read_book('book.csv'))) == 2; io.read_cds_quotes({'name': 'a', '5Y': '60bp'}); "
        "io.read_option_quotes({'expiry': 1, 'maturity': 5, 'strike_bp': 90, 'vol': 0.4}); "
        "io.read_rates({'tenor': '1Y', 'discount_factor': 0.97}); "
        "assert not sys.modules.keys() & {'jax', 'pandas', 'pyarrow'}"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)

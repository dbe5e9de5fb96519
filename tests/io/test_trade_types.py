"""The columns of index options, Bermudans and cancellable swaps."""

import pytest

from ssrjd_jax.io import FileError, read_book
from tests.io.forms import FORMS

TODAY = "2026-04-22"
CLEAN = """id,type,expiry,maturity,strike_bp,coupon_bp,strike_price,factor,losses,vol_type,exercise_every,exercise_dates
a,index_payer,6M,5Y,62.5,100,,0.992,0.0048,,,
b,index_receiver,6M,5Y,,500,104.5,,,,,
c,index_payer,0.5,5,,500,104.5,,,spread,,
d,bermudan_payer,1,3,204,,,,,,6M,
e,bermudan_receiver,1,3,204,,,,,,,1.5 2.25
f,buyer_cancellable,,2027-12-20,120,,,,,,,2027-06-21 1Y
g,payer,1,5,204,,,,,,,
"""
TERMS = {
    "status": ["ok"] * 7,
    "factor": [0.992, 1, 1],
    "losses": [0.0048, 0, 0],
    "vol_type": ["spread", "price", "spread", None, None, None, None],
    "knockout": [False] * 3 + [True] * 4,
    "exercise_dates": [None] * 3 + ["1.0 1.5 2.0 2.5", "1.0 1.5 2.25", "2027-04-22 2027-06-21", None],
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_same_terms(saved, form):
    columns = read_book(saved(FORMS[form](CLEAN)), date=TODAY)
    assert {key: columns[key].tolist()[: len(values)] for key, values in TERMS.items()} == TERMS


def schedules(saved, rows, **options):
    header = "id,type,expiry,maturity,exercise_every,exercise_dates,strike_bp\n"
    return read_book(saved(header + "".join(f"{i},{row},100\n" for i, row in enumerate(rows))), date=TODAY, **options)


def test_exercise_dates(saved):
    rows = {
        # 28 February 2027 is a Sunday, and the step after it is again a month's end.
        "bermudan_payer,2026-08-31,2027-06-20,Quarterly,": "2026-08-31 2026-11-30 2027-03-01 2027-05-31",
        "bermudan_payer,2026-09-21,2027-06-20,9M,": "2026-09-21",
        "bermudan_payer,3M,5Y,,21-Dec-26; 46377|22/03/2027 ;1.0": "2026-07-22 2026-12-21 2027-03-22 2027-04-22",
        'bermudan_payer,3M,5Y,,"2026-12-21,2027-03-22, 2Y"': "2026-07-22 2026-12-21 2027-03-22 2028-04-24",
        "seller_cancellable,2024-06-20,2028-06-20,annual,": "2026-06-22 2027-06-21",
        "buyer_cancellable,2024-06-20,2028-06-20,,2025-06-20 2027-06-21": "2027-06-21",
        "buyer_cancellable,,5Y,,21 June 2027": "2027-06-21",
        "buyer_cancellable,,1,3M,": "0.25 0.5 0.75",
    }
    assert schedules(saved, rows)["exercise_dates"].tolist() == list(rows.values())


def test_bad_schedules_keep_their_places(saved):
    rows = {
        "bermudan_payer,1,5,,": "give exercise_every",
        "bermudan_payer,1,5,3M,2": "clear one",
        "bermudan_payer,1,5,3,": "column exercise_every: '3' is not a period",
        "bermudan_payer,1,5,0M,": "is not a period",
        "bermudan_payer,1,5,1D,": "over the limit of 400",
        "bermudan_payer,1,5,,0.5 2": "outside the swap's life",
        "bermudan_payer,1,5,,2 5": "outside the swap's life",
        'bermudan_payer,1,5,,"2,3"': "has '2,3', which is no time",
        "bermudan_payer,1Y,5Y,,03/04/2028": "--dates day-first",
        "bermudan_payer,1,5,,;": "lists nothing",
        "buyer_cancellable,,1,2Y,": "make the type cds",
        "payer,1,5,3M,": "is not for this type",
        "bermudan_payer,1,5,1Y,": "ok",
    }
    for found, reason in zip(schedules(saved, rows)["status"], rows.values(), strict=True):
        assert reason in found


def test_bad_index_terms_keep_their_places(saved):
    rows = {
        "index_payer,99,,,,": "is not above 0 and at most 1",
        "index_payer,0.99,,,,": "give what they will pay in losses",
        "index_payer,99%,0.6,,,": "1 - factor",
        "index_payer,,,normal,,": "is not one of spread, price",
        "index_payer,,,,true,": "column knockout",
        "payer,0.99,0.006,,,": "is not for this type",
        "bermudan_payer,,,,,3M": "whose upfront differs at each exercise",
        "index_payer,99%,60bp,,false,": "ok",
    }
    header = "id,expiry,maturity,strike_bp,coupon_bp,type,Index Factor,losses,vol_type,knockout,exercise_every\n"
    columns = read_book(saved(header + "".join(f"{i},1,5,60,100,{row}\n" for i, row in enumerate(rows))))
    for found, reason in zip(columns["status"], rows.values(), strict=True):
        assert reason in found
    assert (columns["factor"][-1], columns["losses"][-1]) == (0.99, 0.006)


def test_a_misspelt_factor_stops_only_a_book_that_has_a_use_for_it(saved):
    book = "id,type,expiry,maturity,strike_bp,factr\na,{},1,5,60,0.99\n"
    assert read_book(saved(book.format("payer")))["factr"] == ["0.99"]
    with pytest.raises(FileError, match="'factr' looks like factor"):
        read_book(path := saved(book.format("index_payer")))
    assert read_book(path, keep="factr")["factor"] == [1]

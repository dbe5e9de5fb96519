"""Each public name says what it takes and gives, and has an example. The examples themselves run as doctests."""

import dataclasses
import doctest
import inspect
import operator
import re

import pytest

import ssrjd_jax as sj
from ssrjd_jax import io, paper, report
from ssrjd_jax.batching import cache

METHODS = {
    "Curve": "flat from_discount_factors from_zero_rates rate integral factor",
    "Greeks": "total",
    "Market": "model recovery currency exchange_rate with_params shocked rolled",
    "Params": "names typical",
    "RateQuotes": "for_currency curve status",
    "TermParams": "names aged",
}
# Users get these from functions, and do not construct them.
RESULTS = {
    *(sj.Book, sj.Bootstrapped, sj.Boundary, sj.Calibration, sj.CashFlows, sj.Diagnosis, sj.Estimate, sj.Exposure),
    *(sj.Greeks, sj.LowestShift, sj.Paths, sj.Quote, sj.Status, io.Calibrated, io.Columns),
}
PUBLIC = {f"{x.__name__}.{name}": getattr(x, name) for x in (sj, io, report, paper) for name in x.__all__}
PUBLIC |= {
    f"ssrjd_jax.{kind}.{name}": operator.attrgetter(f"{kind}.{name}")(sj)
    for kind, names in METHODS.items()
    for name in names.split()
}


def section(item, title):
    found = re.search(rf"^{title}:\n((?:    .*\n|\n)+)", inspect.cleandoc(item.__doc__ or "") + "\n", re.MULTILINE)
    return found[1] if found else ""


def entries(item, title):
    return re.findall(r"^    \**(\w+): \S", section(item, title), re.MULTILINE)


@pytest.mark.parametrize("name", PUBLIC)
def test_it_has_an_example_that_stands_alone(name):
    examples = doctest.DocTestParser().get_examples(section(PUBLIC[name], "Example"))
    assert any(example.want for example in examples), "give an example that shows a result"
    assert not any(doctest.SKIP in example.options for example in examples)
    assert any(re.match(r"(import|from) ssrjd_jax", example.source) for example in examples)


@pytest.mark.parametrize("name", [name for name, item in PUBLIC.items() if item not in {*RESULTS, io.FileError}])
def test_it_gives_each_argument_in_order_and_its_result(name):
    signature = inspect.signature(item := PUBLIC[name])
    assert entries(item, "Args") == [argument for argument in signature.parameters if argument != "self"]
    assert inspect.isclass(item) or signature.return_annotation in (None, "None") or section(item, "Returns")


@pytest.mark.parametrize("name", [name for name, item in PUBLIC.items() if item in RESULTS])
def test_a_result_gives_its_attributes(name):
    item = PUBLIC[name]
    fields = (
        [x.name for x in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else inspect.get_annotations(item)
    )
    wanted = {"valuation_date", "notes"} if item is sj.Book else {x for x in fields if not x.startswith("_")}
    assert entries(item, "Attributes")
    assert wanted <= {*entries(item, "Attributes")}


def test_only_public_methods_have_examples():
    """The reference shows a method if it has one."""
    for name, kind in PUBLIC.items():
        members = inspect.getmembers(kind, inspect.isroutine) if inspect.isclass(kind) else []
        ours = {key: x for key, x in members if (getattr(x, "__module__", None) or "").startswith("ssrjd_jax")}
        shown = {key for key, method in ours.items() if ">>>" in (method.__doc__ or "")}
        assert shown == {*METHODS.get(name.removeprefix("ssrjd_jax."), "").split()}, name


def test_the_example_of_enable_cache(monkeypatch):
    """It runs here and not with the doctests, so that later tests get their own cache back."""
    monkeypatch.setattr(cache, "_traces", cache._traces)
    found = doctest.testmod(cache, verbose=False)
    assert found.attempted and not found.failed

"""Every public name is in the reference, and its docstring covers its arguments."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import arealfast as af

PAGES = (Path(__file__).parents[1] / "docs" / "reference").glob("*.rst")
REFERENCE = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
MODULES = [af, af.bayes, af.datasets, af.plot]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if name != "datasets"
} | {"arealfast.compat.patch": af.compat.patch, "arealfast.compat.unpatch": af.compat.unpatch}
# These mean the same everywhere; `unknown` catches wrong keywords in order to refuse them.
COMMON_ARGUMENTS = {"self", "options", "unknown", "workers", "progress"}


def test_the_package_exports_its_parts_and_lists_nothing_else():
    parts = (af.weights, af.explore, af.fields, af.models)
    names = {name for part in parts for name in part.__all__}
    assert set(af.__all__) == names | {"ArealError", "ArealWarning", "datasets"}
    assert set(dir(af)) == {*af.__all__, "bayes", "compat", "plot", "__version__"}


def test_the_reference_lists_every_public_name():
    names = re.findall(r"^\.\. auto(?:class|function|exception):: (\w+)", REFERENCE, re.MULTILINE)
    assert sorted(names) == sorted(set(af.__all__) - {"datasets"})
    modules = re.findall(r"^\.\. automodule:: arealfast\.(\w+)", REFERENCE, re.MULTILINE)
    assert sorted(modules) == ["bayes", "compat", "datasets", "plot"]


def unmentioned_arguments(function, text):
    """A docstring may refer to another public function's for its arguments."""
    cited = [PUBLIC.get(f"arealfast.{name}") for name in re.findall(r"`(\w+)`", text)]
    text += "".join(other.__doc__ for other in cited if inspect.isfunction(other))
    names = inspect.signature(function).parameters.keys() - COMMON_ARGUMENTS
    return sorted(name for name in names if not re.search(rf"\b{name}\b", text))


def gaps_in_class(kind):
    text = "\n".join(base.__doc__ or "" for base in kind.__mro__[:-1])
    fields = getattr(kind, "__dataclass_fields__", None)
    if fields is None:
        yield from unmentioned_arguments(kind.__init__, kind.__doc__)
    for name in {*dir(kind), *(fields or ())}:
        if hasattr(inspect.getattr_static(kind, name, None), "__get__"):
            described = inspect.getdoc(getattr(kind, name))
        else:
            described = re.search(rf"\b{name}\b", text)
        if not name.startswith("_") and not described:
            yield name


@pytest.mark.parametrize("name", PUBLIC)
def test_docstrings_cover_arguments_and_attributes(name):
    value = PUBLIC[name]
    assert value.__doc__
    if not inspect.isclass(value):
        assert unmentioned_arguments(value, value.__doc__) == []
    elif not issubclass(value, Exception):
        assert list(gaps_in_class(value)) == []


def test_examples_in_docstrings_are_right():
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner()
    for name, value in PUBLIC.items():
        for example in finder.find(value, name, module=False, globs={"af": af, **vars(af)}):
            runner.run(example)
    assert runner.tries > 5 and runner.failures == 0

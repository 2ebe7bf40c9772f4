"""Loads the kernels from their source. Compiled, they would not notice an index out of range."""

import sys
from array import array
from importlib import machinery

from tests.support import ROOT


class Strict(array):
    """In C, a negative index does not count from the end."""

    def __getitem__(self, index):
        assert index >= 0
        return array.__getitem__(self, index)

    def __setitem__(self, index, value):
        assert index >= 0
        array.__setitem__(self, index, value)

    def __add__(self, other):
        return Strict("q", array.__add__(self, other))


def use_source():
    """Call this before anything of `sidestep` is imported."""
    for folder in {each.parent for each in ROOT.glob("d*/sidestep*/**/*.pxd")}:
        loader = machinery.SourceFileLoader, machinery.SOURCE_SUFFIXES
        sys.path_importer_cache[str(folder)] = machinery.FileFinder(str(folder), loader)
    from sidestep.protocols.xl import _spf

    assert _spf.__file__.endswith(".py"), _spf.__file__
    _spf.integers = lambda count=0, value=0: Strict("q", [value] * count)

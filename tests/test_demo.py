import re
import runpy
import sys

import pytest


def run_demo(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["demo", *arguments])
    runpy.run_module("arealfast.demo", run_name="__main__")


def test_the_demo_maps_counts_and_recovers_its_simulation(monkeypatch, capsys):
    run_demo(monkeypatch, "--side", "60")
    counties, raster = capsys.readouterr().out.split("60 x 60 raster")
    assert re.search(r"over 97\.5%: .*Anson", counties)
    rho, se = map(float, re.search(r"^rho +(\S+) +(\S+)", raster, re.MULTILINE).groups())
    assert abs(rho - 0.7) < 3 * se < 0.1


def test_without_its_extra_the_demo_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "geopandas", None)
    with pytest.raises(SystemExit, match=r'pip install "arealfast\[geo\]"'):
        run_demo(monkeypatch)

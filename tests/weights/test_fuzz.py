"""The fuzz targets, on a fixed series of inputs and with no fuzzer."""

import os
import random
import subprocess

import pytest

from fuzz import mutations, native, readers


@pytest.mark.parametrize("name", native.SOURCES)
def test_native_targets(name, tmp_path):
    subprocess.run(native.build(name, native.REPLAY, tmp_path), check=True)


@pytest.mark.parametrize("target", readers.SUFFIXES)
def test_reader_targets(target, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    seeds, rng = list(readers.seeds(target)), random.Random(0)
    assert all(readers.check(target, tmp_path, seed) for seed in seeds if seed[0] == 0)
    changed = [mutations.mutated(target, rng.choice(seeds), rng) for _ in range(200)]
    assert {readers.check(target, tmp_path, data) for data in changed} == {True, False}

import os
import shutil
from dataclasses import replace

import pytest

from controller.config import ConfigError, list_recipes, load_recipe, save_recipe, shipped_dir
from trajectories.fill.recipe import PhaseShares


@pytest.fixture
def config(tmp_path):
    return shutil.copytree(shipped_dir(), tmp_path / "line") / "machine.toml"


def test_the_reference_recipe_in_si(recipe):
    assert (recipe.name, recipe.nozzles, recipe.dose_time) == ("reference", 8, 1.8)
    assert (recipe.cycle_time, recipe.pitch, recipe.dive) == pytest.approx((6.0, 0.07, 0.06))


def test_recipes_are_found_by_name():
    assert {"bottom-up", "reference", "vial"} <= set(list_recipes(None))
    assert load_recipe("VIAL") == load_recipe("vial.toml") == load_recipe("vial")
    with pytest.raises(ConfigError, match=r'no recipe named "vail"\. Did you mean vial'):
        load_recipe("vail")
    with pytest.raises(ConfigError, match="no recipe named"):
        load_recipe("../machine")


def test_a_new_recipe_reads_back(config, recipe):
    new = replace(recipe, name="果汁 0.5 l", rate=1.5, shares=PhaseShares(1, 2, 2, 1, 1, 2, 1))
    assert save_recipe(new, config) == config.parent / "recipes" / "果汁 0.5 l.toml"
    assert load_recipe(new.name, config) == new
    save_recipe(replace(new, shares=None), config)
    assert load_recipe(new.name, config).shares is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "gbk"])
def test_saving_keeps_comments_and_spelling(config, recipe, encoding):
    path = config.parent / "recipes" / "reference.toml"
    text = path.read_text(encoding="utf-8").replace("dose_s = 1.8", "Dose_S = 1,8  # 灌装时间")
    path.write_bytes(text.encode(encoding))
    changed = replace(recipe, dose_time=1.9, shares=PhaseShares(1, 2, 2, 1, 1, 2, 1))
    save_recipe(changed, config)
    assert "Dose_S = 1.9  # 灌装时间" in path.read_text(encoding=encoding)
    assert load_recipe("reference", config) == changed


@pytest.mark.parametrize(
    "name",
    ["../machine", "a/b", "a\\b", "/tmp/x", "", "..", "C:x", "NUL", "a\n", "a.toml", "x" * 65],
)
def test_a_name_cannot_escape_the_folder(config, recipe, name):
    with pytest.raises(ConfigError, match="cannot name a recipe"):
        save_recipe(replace(recipe, name=name), config)


def test_a_failed_save_changes_nothing(config, recipe, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    folder = config.parent / "recipes"
    (folder / "newer.toml").write_text("version = 2")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(ConfigError, match="pitch_mm = -70"):
        save_recipe(replace(recipe, pitch=-0.07), config)
    with pytest.raises(ConfigError, match="newer fillctl"):
        save_recipe(replace(recipe, name="newer"), config)
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        save_recipe(replace(recipe, dose_time=2.0), config)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before

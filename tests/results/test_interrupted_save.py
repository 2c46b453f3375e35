"""A save that is cut short leaves the old result or the new one."""

import os
import shutil

import vi_ta
from vi_ta import examples


def test_the_folder_holds_a_whole_result_before_each_step_of_a_save(tmp_path, monkeypatch):
    old = vi_ta.solve(examples.braess(), max_flow=5)
    new = vi_ta.solve(examples.pigou())
    folder = tmp_path / "out"
    old.save(folder)
    (folder / "mine.txt").write_text("mine")
    states = []

    def after_a_copy(step):
        def run(*args, **options):
            states.append(shutil.copytree(folder, tmp_path / f"killed-{len(states)}"))
            return step(*args, **options)

        return run

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink", "rmdir"):
            patch.setattr(os, name, after_a_copy(getattr(os, name)))
        new.save(folder, overwrite=True)
    finished = sorted(os.listdir(folder))
    assert "dual_max_flow.csv" not in finished and "mine.txt" in finished
    found = set()
    for state in states:
        loaded = vi_ta.load(state)
        whole = {old.problem_name: old, new.problem_name: new}[loaded.problem_name]
        assert all(loaded.tables[name].shape == whole.tables[name].shape for name in whole.tables)
        found.add(loaded.problem_name)
        new.save(state, overwrite=True)
        assert sorted(n for n in os.listdir(state) if n[0] != ".") == finished
    assert len(found) == 2

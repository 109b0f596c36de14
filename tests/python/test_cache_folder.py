"""A cache's folder, when it is shared or its description is altered."""

import json
import multiprocessing
import os
from pathlib import Path

import pytest
import torch
from test_cache import SMALL, begun, files, refused, seeded, some, whole, write  # noqa: F401
from tiny_models import tiny

import softsample.transformers as ssx


def with_first_shard(stored, **changes):
    return {"shards": [stored["shards"][0] | changes, *stored["shards"][1:]]}


@pytest.mark.usefixtures("whole")
def test_an_altered_description_is_named():
    path = Path("c/cache.json")
    stored = json.loads(path.read_text())
    for change in (
        *({name: 2 * stored[name]} for name in ("k", "temperature", "context")),
        {"classes": 1000},
        {"classes": 60},
        {"shards": []},
        {"shards": stored["shards"][:-1]},
        with_first_shard(stored, tokens=19),
        with_first_shard(stored, documents=1),
    ):
        path.write_text(json.dumps(stored | change))
        with refused(f"{path} is damaged"):
            ssx.Cache("c")
    path.write_text(json.dumps(stored | {"temperature": 1}, indent=1, sort_keys=True))
    assert len(ssx.Cache("c")) == 8


class Job:
    """Another process, which stops while it holds the lock of one shard, until it is told to go on."""

    def __init__(self, teacher, documents, at_shard):
        forking = multiprocessing.get_context("fork")
        has_stopped, self.may_go_on = forking.Event(), forking.Event()

        def stop(_teacher, _given, named):
            if named["input_ids"][0].tolist() == documents[2 * at_shard]:
                has_stopped.set()
                assert self.may_go_on.wait(60)

        def run():
            torch.set_num_threads(1)
            teacher.register_forward_pre_hook(stop, with_kwargs=True)
            write(teacher, documents, **SMALL)

        self.process = forking.Process(target=run, daemon=True)
        self.process.start()
        assert has_stopped.wait(60)


@pytest.mark.parametrize("shard, change", [(0, {}), (2, {}), (0, {"k": 5})])
def test_of_two_jobs_on_one_folder_the_first_wins_and_the_other_changes_nothing(shard, change):
    teacher, documents = tiny("llama"), some(*[10] * 8)
    first = Job(teacher, documents, shard)
    others = documents if change else documents[: 2 * shard] + some(*[10] * 6)
    with refused(f"by another job, whose documents or settings differ in shard {shard}"):
        write(teacher, others, **SMALL | change)
    if shard:
        with refused(f"by another job, whose documents or settings differ in shard {shard}"):
            write(teacher, documents[: 2 * shard], **SMALL)
    first.may_go_on.set()
    first.process.join(60)
    assert first.process.exitcode == 0
    assert [item["input_ids"].tolist() for item in ssx.Cache("c")] == documents
    assert len(files()) == 5


def test_a_killed_job_has_no_claim_on_what_it_did_not_write():
    teacher, documents = tiny("llama"), some(*[10] * 8)
    first = Job(teacher, documents, 2)
    first.process.kill()
    first.process.join()
    mended = documents[:4] + some(10, 10)
    assert [item["input_ids"].tolist() for item in write(teacher, mended, **SMALL)] == mended


def test_a_job_that_is_overtaken_leaves_the_finished_cache_whole(begun):  # noqa: F811
    teacher, documents = begun

    def overtaken():
        yield from documents[:7]
        write(teacher, documents, **SMALL)
        yield from some(*[10] * 5)

    with pytest.raises(ValueError, match="other documents: they differ in shard 3"):
        write(teacher, overtaken(), **SMALL)
    assert [item["input_ids"].tolist() for item in ssx.Cache("c")] == documents


def test_another_ranks_shards_are_found_where_a_missing_name_is_remembered(monkeypatch):
    """As on NFS. The other rank does all the work while this one reads its documents."""
    teacher, documents = tiny("llama"), some(*[10] * 8)
    other, missing, stat = Job(teacher, documents, 0), set(), os.stat

    def remembering(path, **how):
        try:
            if os.path.abspath(path) in missing:
                raise FileNotFoundError(2, "No such file or directory", path)
            return stat(path, **how)
        except FileNotFoundError:
            missing.add(os.path.abspath(path))
            raise

    def slowly():
        yield from documents[:3]  # which passes the shard that the other holds
        other.may_go_on.set()
        other.process.join(60)
        yield from documents[3:]

    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", remembering)
        cache = write(teacher, slowly(), **SMALL)
    assert [item["input_ids"].tolist() for item in cache] == documents
    assert len(files()) == 5

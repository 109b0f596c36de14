"""Ordinary uses of selection and Flexle whose results could silently go wrong."""

import copy
import pickle
import tracemalloc

import numpy as np
import pytest
import torch

import softsample
import softsample.torch as sst


def test_a_shard_that_where_skips_has_no_share_of_a_merge():
    shards = np.array([[[-5, -4, -3], [0, 1, 2], [9, 9, 9]], [[-np.inf] * 3, [2, 1, 0], [9, 9, 9]]])
    masks = np.array([[True, True, False], [False, True, False]])
    parts = [
        softsample.select(shard, 3, where=where, return_logsumexp=True)
        for shard, where in zip(shards, masks, strict=True)
    ]
    merged = softsample.merge(parts, 6, offsets=[0, 3])
    for _, weights, log_sums in merged, softsample.merge([merged], 2):
        np.testing.assert_allclose(weights.sum(-1), [1, 1, 0], atol=1e-6)
        expected = [-2.592394, np.log(2 * np.exp([0, 1, 2]).sum()), 0]
        np.testing.assert_allclose(log_sums, expected, atol=1e-5)


class Draws(torch.utils.data.Dataset):
    def __init__(self, urn):
        self.urn = urn

    def __len__(self):
        return 4

    def __getitem__(self, _):
        return self.urn.choice(20)


@pytest.mark.parametrize("seed, distinct", [(None, 8), (1, 2)])
def test_flexle_draws_afresh_in_every_worker_unless_it_has_a_seed(seed, distinct):
    urn = softsample.Flexle(np.ones(1000), seed=seed)
    loader = torch.utils.data.DataLoader(Draws(urn), num_workers=2, multiprocessing_context="fork")
    assert len(torch.cat([*loader, *loader]).unique(dim=0)) == distinct
    twins = [copy.deepcopy(urn), pickle.loads(pickle.dumps(urn)), urn]
    assert len({tuple(twin.choice(20)) for twin in twins}) == (1 if seed else 3)


def test_a_flexle_that_a_release_pickled_goes_on_with_its_draws(root):
    urn, expected = pickle.loads((root / "tests/python/stored/flexle-1.pickle").read_bytes())
    assert list(urn) == [1, 0, 2, 5] and urn.choice(30).tolist() == expected


LONG = 2**31 + 1


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: softsample.sample(np.broadcast_to(1.0, LONG), 2), "2\\^31"),
        (lambda: softsample.sample(np.broadcast_to(1, LONG), 2), "2\\^31"),
        (lambda: softsample.select(np.broadcast_to(1, LONG), 2), "2\\^31"),
        (lambda: softsample.Flexle(np.broadcast_to(1.0, LONG)), "2\\^31"),
        (lambda: sst.sample(torch.ones(1).expand(LONG), 2), "2\\^31"),
        (lambda: sst.select(torch.ones(1).expand(LONG), 2, backend="operators"), "2\\^31"),
        (lambda: sst.select(torch.ones(2, 40000), 2**19, axes=2, backend="operators"), "2\\^26"),
    ],
)
def test_what_is_past_a_limit_is_refused_before_it_takes_memory(call, words):
    tracemalloc.start()
    with (
        torch.profiler.profile(profile_memory=True) as seen,
        pytest.raises(ValueError, match=words),
    ):
        call()
    of_numpy = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert max([of_numpy, *(event.cpu_memory_usage for event in seen.events())]) < 1e8

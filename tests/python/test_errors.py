"""Bad input gets an exception with the place and the cause."""

import inspect
import random
import re

import numpy as np
import pytest
import torch

import softsample as ss
import softsample.torch as sst

X, BANK = np.zeros((2, 3, 2, 5), np.float32), np.zeros((25, 4), np.float32)
T, T_BANK = torch.tensor(X), torch.tensor(BANK)


def spoilt(value, at=(1, 2, 1, 3)):
    x = X.copy()
    x[at] = value
    return x


def freed():
    x = torch.zeros(9)
    x.untyped_storage().resize_(0)
    return x


CASES = [
    (ValueError, "logits[1, 2]: row 5, axis 1: entry 3 is NaN", lambda: ss.select(spoilt(np.nan), 2, axes=2)),
    (ValueError, "row 5, axis 1: entry 3 is +inf", lambda: ss.lookup(spoilt(np.inf), BANK, 2)),
    (ValueError, "logits: row 0, axis 0: every logit is -inf", lambda: ss.select([-np.inf], 2)),
    (ValueError, "values[1, 2, 1]: row 11: entry 3 is infinite", lambda: ss.sample(spoilt(np.inf), 2)),
    (ValueError, "overflows float32", lambda: ss.sample(np.float32([3e38, 3e38]), 1)),
    (ValueError, "bank has 24 rows, but logits of shape (2, 3, 2, 5) address 25", lambda: ss.lookup(X, BANK[1:], 2)),
    (ValueError, "with axes=3 must be (..., 3, M)", lambda: ss.select(X, 2, axes=3)),
    (ValueError, "2^31 slots", lambda: ss.select(np.zeros((4, 300)), 2, axes=4)),
    (ValueError, "past its limit", lambda: ss.select(np.zeros((2, 9000)), 9000, axes=2)),
    (ValueError, "shape (3, 0)", lambda: ss.select(np.zeros((3, 0)), 2)),
    (ValueError, "temperature must be positive and finite, not 0.0", lambda: ss.select(X, 1, temperature=0)),
    (ValueError, "temperature must be positive and finite, not inf", lambda: ss.lookup(X, BANK, 1, temperature=np.inf)),
    (ValueError, "temperature must be positive and finite, not nan", lambda: sst.select(T, 1, temperature=np.nan)),
    (ValueError, "temperature must be positive and finite, not -1", lambda: sst.lookup(T, T_BANK, 1, temperature=-1)),
    (TypeError, "temperature must be a real number, not Tensor", lambda: sst.select(T, 1, temperature=torch.ones(()))),
    (ValueError, "where has shape (2, 3), but must be (2, 3, 2)", lambda: ss.select(X, 1, where=np.ones((2, 3), bool))),
    (ValueError, "where has shape (3,), but must be (2, 3)", lambda: sst.lookup(T, T_BANK, 1, where=torch.ones(3).bool())),
    (TypeError, "where must be a mask of booleans, not torch.int64", lambda: sst.select(T, 1, where=T[..., 0].long())),
    (ValueError, "every logit is -inf; to leave a row out, make `where` false", lambda: sst.select(T - np.inf, 1)),
    (ValueError, "k must be from 1", lambda: ss.select(X, 0)),
    (ValueError, "seed must be from 0", lambda: ss.select(X, 1, seed=2**64)),
    (ValueError, 'did you mean "systematic"?', lambda: ss.select(X, 1, variant="sytematic")),
    (ValueError, "logits cannot be read", lambda: ss.select([[1], [1, 2]], 1)),
    (TypeError, "k must be an integer, not float", lambda: ss.select(X, 2.0)),
    (TypeError, "not complex64", lambda: ss.select(X * 1j, 2)),
    (TypeError, "masked array", lambda: ss.select(np.ma.masked_equal(X, 1), 2)),
    (ValueError, "bank has shape (25, 4), but the vectors need a bank of (5, D)", lambda: ss.compare(X, 2, bank=BANK)),
    (ValueError, "bank: row 3, column 0 is NaN", lambda: ss.compare(X, 2, bank=spoilt(np.nan)[1, 2, 1])),
    (ValueError, "values[1, 2, 1]: row 11: entry 3 is NaN", lambda: ss.compare(spoilt(np.nan), 2, draws=2)),
    (ValueError, "weight 1 is -1.0", lambda: ss.Flexle([1, -1])),
    (ValueError, "weight 0 is inf", lambda: ss.Flexle().append(10**400)),
    (ValueError, "every weight is zero", lambda: ss.Flexle([0]).choice()),
    (IndexError, "index 1 is out of range", lambda: ss.Flexle([1])[1]),
    (ValueError, "a[1, 3] is NaN", lambda: ss.sketch(spoilt(np.nan)[1, 2], 2)),
    (TypeError, "texts[1] must be a str, not float", lambda: ss.embed(["a", np.nan])),
    (ValueError, "texts[0]: character 1 is a lone surrogate", lambda: ss.embed(["a\ud800"])),
    (ValueError, "row 5, axis 1: entry 3 is NaN", lambda: sst.lookup(torch.tensor(spoilt(np.nan)), T_BANK, 2)),
    (ValueError, "bank has 24 rows", lambda: sst.lookup(T, T_BANK[1:], 2)),
    (ValueError, "bank is on meta", lambda: sst.lookup(T, T_BANK.to("meta"), 2)),
    (ValueError, "was freed", lambda: sst.select(freed(), 2)),
    (TypeError, "must be a Tensor, not ndarray", lambda: sst.select(X, 2)),
    (TypeError, "not torch.int64", lambda: sst.select(T.long(), 2)),
    (TypeError, "dense tensor", lambda: sst.select(T.to_sparse(), 2)),
    (ValueError, "must be (..., 4)", lambda: sst.Memory(4, 3)(T)),
]  # fmt: skip


@pytest.mark.parametrize("kind, words, call", CASES)
def test_the_message_names_the_place_and_the_cause(kind, words, call):
    with pytest.raises(kind, match=re.escape(words)):
        call()


ODD = [
    None,
    True,
    -1,
    0,
    1,
    3,
    2**63,
    2**64,
    -(2**70),
    1.5,
    np.nan,
    "",
    "topk",
    "a\0b",
    b"x",
    object(),
]
ODD += [
    [],
    [[]],
    [None],
    {},
    np.int8(2),
    np.float32(1),
    np.array(2),
    np.array([2, 3]),
    np.array(["a"]),
]
ODD += [X, X[:0], X[..., :0], X[0, 0, 0], X.T, BANK, BANK[:, :0], spoilt(np.nan), X.astype(bool)]
ODD += [T, T[:0], T[..., :0], T.mT, T_BANK, T.clone().requires_grad_(), T.bfloat16(), T.long()]
ODD += [torch.tensor(2), torch.tensor(2.5), torch.tensor([1, 2])]


@pytest.mark.parametrize(
    "function, good",
    [
        (ss.select, (X, 2)),
        (ss.sample, (X, 2)),
        (ss.lookup, (X, BANK, 2)),
        (ss.compare, (BANK[0], 2)),
        (ss.sketch, (BANK, 2)),
        (ss.embed, (["a b"], 8)),
        (ss.Flexle, ([1],)),
        (sst.select, (T, 2)),
        (sst.sample, (T, 2)),
        (sst.lookup, (T, T_BANK, 2)),
    ],
)
def test_any_argument_gives_a_result_or_one_of_two_exceptions(function, good):
    names = list(inspect.signature(function).parameters)
    quick = {"draws": 2, "variants": "topk"} if function is ss.compare else {}
    refusals = 0
    for name in set(names) - {"logits" if quick else "sparse"}:
        for odd in ODD:
            try:
                function(**dict(zip(names, good, strict=False)) | quick | {name: odd})
            except (TypeError, ValueError):
                refusals += 1
    assert refusals > len(ODD)


def test_the_backward_operators_survive_any_tensors():
    ops, rng = torch.ops.softsample, random.Random(0)
    out, reads = ops.lookup(T, T_BANK, 2, "deville", torch.tensor(0), 0, 0, False)
    indices, weights = sst.select(T, 2, axes=2)
    calls = {
        ops.select_backward: [T, indices, weights, weights, 2, 0],
        ops.lookup_backward: [T, T_BANK, reads, out, 0],
        ops.bank_backward: [T_BANK, reads, out, 0],
        ops.rows_backward: [T_BANK, reads, out, 0],
    }
    tensors = [x for x in ODD if isinstance(x, torch.Tensor)]
    tensors += [indices + 25, -indices - 2, reads + 25, reads[1:], reads.int(), out[..., 1:]]
    refusals = 0
    for _ in range(2000):
        op, arguments = rng.choice(list(calls.items()))
        at = rng.randrange(len(arguments))
        odd = rng.choice(tensors) if torch.is_tensor(arguments[at]) else rng.randint(-1, 40)
        try:
            op(*arguments[:at], odd, *arguments[at + 1 :])
        except (TypeError, ValueError):
            refusals += 1
    assert refusals > 1000

"""sample_head against the model's own loss, on two ranks. Run by test_sample_head.py."""

import os
import sys
import warnings

import pytest
import torch
import transformers
from tiny_models import V, tiny
from torch import distributed
from torch.distributed import fsdp
from torch.distributed.tensor import DTensor, init_device_mesh
from torch.nn import functional
from torch.nn.parallel import DistributedDataParallel

import softsample.transformers as ssx

mesh = init_device_mesh("cpu", (2,))
rank, folder = mesh.get_rank(), f"{sys.argv[1]}/model"
warnings.filterwarnings("error", "sample_head")


def models_loss(model, tokens):
    return model(tokens, labels=tokens).loss


def own_loss(model, tokens):
    return functional.cross_entropy(model(tokens).logits.mT, tokens.flip(1))


def step(make, loss_of, k, shape=(4, 9), shares_tokens=False):
    """The second of two, since FSDP prefetches by what it saw in the first."""
    torch.manual_seed(0)
    model, tokens = ssx.sample_head(make(), k), torch.randint(3, V, (2, *shape))
    for _ in range(2):
        model.zero_grad()
        loss = loss_of(model, tokens[0 if shares_tokens else rank])
        loss.backward()
    grads = (
        p.grad.full_tensor() if type(p.grad) is DTensor else p.grad for p in model.parameters()
    )
    return loss.detach(), torch.cat([grad.flatten() for grad in grads])


def check(make, loss_of=models_loss, room=1e-4, **how):
    dense, whole, single = (step(make, loss_of, k, **how) for k in (None, V, 1))
    for loss, _ in whole, single:
        torch.testing.assert_close(loss, dense[0], rtol=room, atol=0)
    assert (whole[1] - dense[1]).norm() < room * dense[1].norm() < (single[1] - dense[1]).norm()


def sharded(family="llama", is_apart=True, **precision):
    """As accelerate shards it: the last norm and the head are a group."""
    model = tiny(family, tie_word_embeddings=not is_apart)
    how = {"mesh": mesh, "mp_policy": fsdp.MixedPrecisionPolicy(**precision)}
    if is_apart:
        fsdp.fully_shard([model.model.norm, model.lm_head], reshard_after_forward=True, **how)
    return fsdp.fully_shard(model, reshard_after_forward=True, **how)


def with_a_narrow_head():
    """The sum of 16,000 losses is beyond float16."""
    model, policy = tiny("llama"), fsdp.MixedPrecisionPolicy(output_dtype=torch.float16)
    fsdp.fully_shard(model.lm_head, mesh=mesh, mp_policy=policy)
    return fsdp.fully_shard(model, mesh=mesh)


def flattened():
    here = torch.device("cpu")
    return fsdp.FullyShardedDataParallel(tiny("llama"), device_id=here)


def replicated(**how):
    return DistributedDataParallel(tiny("llama"), **how)


def tensor_parallel():
    plan = transformers.distributed.DistributedConfig(tp_size=2)
    model = transformers.AutoModelForCausalLM.from_pretrained(folder, distributed_config=plan)
    assert model.lm_head.weight.placements[0].is_shard(0)
    return model.train()


for loss_of in models_loss, own_loss:
    check(sharded, loss_of)
    check(lambda: sharded(is_apart=False), loss_of)
    check(flattened, loss_of)
    check(replicated, loss_of)
    check(lambda: replicated(find_unused_parameters=True), loss_of)
check(lambda: sharded("gemma2", param_dtype=torch.bfloat16), room=0.03)
narrow, wide = (step(with_a_narrow_head, models_loss, k, (1000, 17))[0] for k in (1, None))
torch.testing.assert_close(narrow, wide, rtol=1e-3, atol=0)

if rank == 0:
    tiny("llama").save_pretrained(folder)
distributed.barrier()
for loss_of in models_loss, own_loss:
    check(tensor_parallel, loss_of, shares_tokens=True)
with pytest.warns(UserWarning, match="sample_head cannot do without"):
    static = [step(lambda: replicated(static_graph=True), own_loss, k)[1] for k in (V, None)]
torch.testing.assert_close(*static)
distributed.barrier()
print("agree", flush=True)
# A mesh keeps gloo's threads alive, and they can abort an interpreter that is shutting down.
os._exit(0)

"""A product-key memory layer."""

import os
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from ... import _native
from ..._native import MAX_DIMS, MAX_READS, Variant, as_name, choice, not_negative, resolve, whole
from .._ops import check_where
from .._private import VersionedModule
from .._types import type_of
from . import _file
from ._slots import Slots
from ._statistics import CausalNorm, normalise, regulariser

_MOST_KEYS = 46340  # whose square is within the limit of 2^31 slots
_VERSION = 2  # of its state dict
_DONE = "_is_hf_initialized"
_NORMS = {"layer": nn.LayerNorm, "causal": CausalNorm, "batch": nn.BatchNorm1d, "none": nn.Identity}

# From the study `memory`. Top-k wants a broad softmax, and a sampler a sharp one.
_SHARPNESS_FOR_TOP_K, _SHARPNESS_FOR_A_SAMPLER = 0.004, 0.013

_OF_FIRST_VERSION = {"variant": "deville", "query_norm": "layer", "balance": 0.0, "sharpness": 0.0}


def _defaults_for(variant: Variant | None) -> dict[str, Any]:
    variant = "topk" if variant is None else variant
    sharpness = _SHARPNESS_FOR_TOP_K if variant == "topk" else _SHARPNESS_FOR_A_SAMPLER
    return {"variant": variant, "query_norm": "causal", "balance": 0.2, "sharpness": sharpness}


class Memory(VersionedModule, version=_VERSION):
    """A product-key memory layer, from (..., dim) to (..., dim).

    It can replace a feed-forward block. It holds `num_keys**2` learned vectors, its *slots*. Each
    head computes two softmaxes over `num_keys` keys, whose product gives a weight to every slot. A
    head reads `k` slots and takes their weighted sum, and the heads' sums are added.

    No settings that we tried trained better than the defaults. Add `auxiliary_loss(model)` to your loss.

    Args:
        dim: The width of the input, the slots and the output.
        num_keys: The number of keys in each of a head's two softmaxes.
        heads: The number of heads. All of them read the same slots.
        k: The number of slots that each head reads.
        variant: How they are chosen: "topk", the default, takes the `k` largest. Any of
            `softsample.variants` may be named.
        eval_variant: How they are chosen in evaluation mode, such as "topk". By default it is
            `variant`.
        key_dim: The width of a head's query, half for each softmax. By default it is `dim`.
        query_norm: How the queries are normalised. "causal", the default, uses each feature's mean
            and variance in earlier batches. "batch" uses those of the present batch, which in
            training lets a position see later tokens. "layer" and "none" train far worse.
        balance: The weight, in the auxiliary loss, of the penalty on a batch that uses the keys
            unevenly. By default it is 0.2.
        sharpness: The weight, in the auxiliary loss, of the entropy of each token's softmaxes. By
            default it is 0.004 with "topk", and 0.013 with a sampler.
        sparse: Gives the slots a sparse gradient, for an optimiser such as `SparseAdam`.

    `k`, `variant`, `eval_variant`, `balance` and `sharpness` are attributes that you may change at
    any time. A state dict does not hold them, but `save` stores them.
    """

    # Also what a layer has that was pickled without them.
    eval_variant: Variant | None = None
    balance = sharpness = 0.0
    _left_to_defaults: frozenset[str] = frozenset()
    auxiliary_loss: Tensor | None = None
    """That of the last call, if it was in training mode and `balance` or `sharpness` is
    positive."""

    def __init__(
        self,
        dim: int,
        num_keys: int = 512,
        heads: int = 4,
        k: int = 32,
        *,
        variant: Variant | None = None,
        eval_variant: Variant | None = None,
        key_dim: int | None = None,
        query_norm: str | None = None,
        balance: float | None = None,
        sharpness: float | None = None,
        sparse: bool = False,
        device: torch.device | str | int | None = None,
        dtype: torch.dtype | None = None,
    ) -> None:
        super().__init__()
        named: dict[str, Any] = {"variant": variant, "query_norm": query_norm}
        given = named | {"balance": balance, "sharpness": sharpness}
        given = {name: value for name, value in given.items() if value is not None}
        chosen: dict[str, Any] = _defaults_for(variant) | given
        self.variant: Variant = chosen["variant"]
        resolve(self.variant), resolve(self.variant if eval_variant is None else eval_variant)
        self.dim = dim = whole("dim", dim, 1, MAX_DIMS)
        self.k, self.eval_variant = whole("k", k, 1, MAX_READS), eval_variant
        self.balance = not_negative("balance", chosen["balance"])
        self.sharpness = not_negative("sharpness", chosen["sharpness"])
        num_keys = whole("num_keys", num_keys, 1, _MOST_KEYS)
        heads = whole("heads", heads, 1, 1 << 16)
        half = (whole("key_dim", dim if key_dim is None else key_dim, 1, MAX_DIMS) + 1) // 2
        choice("query_norm", chosen["query_norm"], tuple(_NORMS))
        if dtype is not None:
            type_of("dtype", dtype)
        place: dict[str, Any] = {"device": device, "dtype": dtype}
        self.query = nn.Linear(dim, heads * 2 * half, **place)
        self.norm = _NORMS[chosen["query_norm"]](heads * 2 * half, **place)
        self.keys = nn.Parameter(torch.empty(heads, 2, num_keys, half, **place))
        slots = torch.empty(num_keys**2, dim, **place)
        self.values = Slots.from_pretrained(slots, freeze=False, mode="sum", sparse=sparse)
        self._left_to_defaults = frozenset(chosen.keys() - given.keys())
        self.reset_parameters()

    @classmethod
    def tuned(cls, dim: int, *sizes: int, **settings: Any) -> "Memory":
        """A `Memory` whose defaults count as given, so that loading a state dict changes none."""
        return cls(dim, *sizes, **_defaults_for(settings.get("variant")) | settings)

    def reset_parameters(self) -> None:
        """Draws the keys and the slots afresh. The logits then have a standard deviation of
        about 1, and the slots a length of about 1."""
        self._reset_keys()
        Slots.reset_parameters(self.values)  # type: ignore[arg-type]

    def _reset_keys(self) -> None:
        nn.init.normal_(self.keys, std=self.keys.shape[-1] ** -0.5)

    def __setattr__(self, name: str, value: Any) -> None:
        """Transformers initialises only the kinds of module that it knows, and then marks every
        module as done. What it has not loaded of this one would still be unset memory."""
        super().__setattr__(name, value)
        if name in self._left_to_defaults:
            self._left_to_defaults -= {name}
        if name == _DONE and value:
            loaded = self.norm.state_dict(keep_vars=True).items()
            self._follow_checkpoint({key for key, x in loaded if hasattr(x, _DONE)}, None)
            if not hasattr(self.keys, _DONE):
                self._reset_keys()
            for part in self.children():
                unset = any(not hasattr(p, _DONE) for p in part.parameters())
                if unset and hasattr(part, "reset_parameters"):
                    part.reset_parameters()  # type: ignore[operator]

    def _before_loading(self, keys: set[str], version: int | None) -> None:
        of_norm = {key.removeprefix("norm.") for key in keys if key.startswith("norm.")}
        self._follow_checkpoint(of_norm, version)

    def _follow_checkpoint(self, keys_of_norm: set[str], version: int | None) -> None:
        """Weights of the first version compute as they did: a setting that was left out takes its
        default of that version. Without a version, its normalisation gives such a checkpoint away."""
        left = self._left_to_defaults
        if "query_norm" in left and isinstance(self.norm, CausalNorm):
            if version == _VERSION or keys_of_norm != {"weight", "bias"}:
                return
            norm = nn.LayerNorm(len(self.norm.weight), device="meta").train(self.norm.training)
            norm.weight, norm.bias = self.norm.weight, self.norm.bias  # an optimiser may have them
            self.norm = norm
        elif version != 1:
            return
        for name in left - {"query_norm"}:
            setattr(self, name, _OF_FIRST_VERSION[name])
        if left:  # so that the same program can load what this layer now saves
            self._left_to_defaults = frozenset()
            self._save_as_version(1)

    def logits(self, x: Tensor, where: Tensor | None = None) -> Tensor:
        """The logits of each head's two softmaxes, as (..., heads, 2, num_keys)."""
        if x.ndim == 0 or x.shape[-1] != self.dim:
            raise ValueError(f"the input has shape {tuple(x.shape)}, but must be (..., {self.dim})")
        check_where(where, x, tuple(x.shape[:-1]), "the input")
        heads, _, _, half = self.keys.shape
        rows, kept = x.reshape(-1, self.dim), None if where is None else where.reshape(-1)
        if kept is not None:
            rows = torch.where(kept[:, None], rows, 0)
        queries = normalise(self.norm, self.query(rows), kept).view(*x.shape[:-1], heads, 2, half)
        return torch.einsum("...haq,hamq->...ham", queries, self.keys)

    def forward(self, x: Tensor, where: Tensor | None = None) -> Tensor:
        """`where` has a boolean for each position. A position where it is false, such as
        padding, gives zeros, and does not count in the normalisation or the auxiliary loss."""
        logits = self.logits(x, where)
        if self.training and (self.balance or self.sharpness):
            rows = logits.reshape(-1, *logits.shape[-3:])
            kept = None if where is None else where.reshape(-1)
            self.auxiliary_loss = regulariser(rows, kept, self.balance, self.sharpness)
        elif self.auxiliary_loss is not None:
            self.auxiliary_loss = None
        variant = self.variant if self.training or self.eval_variant is None else self.eval_variant
        of_heads = None if where is None else where[..., None].expand(logits.shape[:-2])
        out: Tensor = self.values(logits, k=self.k, variant=variant, where=of_heads)
        return out.sum(-2).to(x.dtype)

    def settings(self) -> dict[str, Any]:
        """The arguments that would make a layer like this one as it is now, in JSON's types."""
        heads, _, num_keys, half = self.keys.shape
        norms = (name for name, kind in _NORMS.items() if isinstance(self.norm, kind))
        query_norm = "batch" if isinstance(self.norm, nn.SyncBatchNorm) else next(norms, None)
        if query_norm is None:
            raise ValueError(f"no query_norm stands for a {type(self.norm).__name__}")
        return {
            "dim": self.dim,
            "num_keys": num_keys,
            "heads": heads,
            "k": whole("k", self.k, 1, MAX_READS),
            "variant": as_name(self.variant),
            "eval_variant": None if self.eval_variant is None else as_name(self.eval_variant),
            "key_dim": 2 * half,
            "query_norm": query_norm,
            "balance": not_negative("balance", self.balance),
            "sharpness": not_negative("sharpness", self.sharpness),
            "sparse": bool(self.values.sparse),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the settings and the weights to one file, atomically."""
        _file.write(Path(path), self.settings(), self.state_dict())

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        device: torch.device | str | int = "cpu",
        dtype: torch.dtype | None = None,
        **changes: Any,
    ) -> "Memory":
        """Loads a layer that `save` wrote. No code in the file is run.

        The keywords in `changes` replace stored settings. If the sampler is a function, give it
        again as `variant`.
        """
        settings, state = _file.read(Path(path))
        try:
            layer = cls(**settings | changes, device="meta")
            layer.load_state_dict(state, assign=True)
        except (RuntimeError, TypeError, ValueError) as error:
            raise ValueError(f"{path}: {' '.join(str(error).split())}") from None
        return layer.to(device, dtype)

    def __getstate__(self) -> dict[str, Any]:
        """A loss that is part of a graph cannot be copied."""
        state: dict[str, Any] = super().__getstate__()  # type: ignore[no-untyped-call]
        return {name: value for name, value in state.items() if name != "auxiliary_loss"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)  # type: ignore[no-untyped-call]
        if "_left_to_defaults" not in state:
            self._save_as_version(1)
        if type(self.values) is nn.EmbeddingBag:  # as the first release with this layer pickled it
            self.values.__class__ = Slots

    def extra_repr(self) -> str:
        heads, _, num_keys, _ = self.keys.shape
        shown = {"num_keys": num_keys, "heads": heads, "k": self.k, "variant": self.variant}
        more = ("eval_variant", "balance", "sharpness")
        shown |= {name: getattr(self, name) for name in more if getattr(self, name)}
        words = (f"{name}={_native.name_of(x) if callable(x) else x}" for name, x in shown.items())
        return ", ".join([str(self.dim), *words])


def auxiliary_loss(model: nn.Module) -> Tensor:
    """The sum of the auxiliary losses of every `Memory` in a model, each from its last call.

    Add it to your loss. It encourages a batch to use all the keys, and each token to use few. It is
    0 after a call in evaluation mode.
    """
    if not isinstance(model, nn.Module):
        raise TypeError(f"model must be a torch.nn.Module, not {type(model).__name__}")
    total = None
    for layer in model.modules():
        if not isinstance(layer, Memory) or (loss := layer.auxiliary_loss) is None:
            continue
        if torch.is_grad_enabled() and layer.keys.requires_grad and not loss.requires_grad:
            raise RuntimeError(
                "a Memory's last call was made without gradients, so its auxiliary loss would "
                "teach nothing; if it is checkpointed, use use_reentrant=False"
            )
        total = loss if total is None else total + loss.to(total.device)
    return torch.zeros(()) if total is None else total

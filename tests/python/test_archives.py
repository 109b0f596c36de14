"""The program reads what NumPy itself writes."""

import io
import json
import resource
import struct
import subprocess
import zipfile
from pathlib import Path

import ml_dtypes
import numpy as np
import pytest
from safetensors.numpy import save_file

X = np.random.default_rng(0).standard_normal((3, 4, 2, 8)).astype(np.float32)
BANK = np.random.default_rng(1).standard_normal((64, 5)).astype(np.float32)


def refusal(command, *arguments):
    with pytest.raises(subprocess.CalledProcessError) as failure:
        command(*arguments)
    assert failure.value.returncode == 2
    return str(failure.value.stderr)


def sampled(command, path, *flags):
    return command("sample", path, "-k", 3, "--logits", *flags)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_an_archive_gives_what_its_arrays_give(command, save):
    np.save("x.npy", X.reshape(-1, 8))
    save("all.npz", **{"x": X, "é/bank": np.asfortranarray(BANK)})
    save("one.npz", X)
    expected = sampled(command, "x.npy")
    for path in "all.npz:x", "all.npz:x.npy", "one.npz":
        assert sampled(command, path) == expected
    assert '"x", "é/bank"' in refusal(command, "sample", "all.npz", "-k", 1)
    assert "no such array" in refusal(command, "sample", "all.npz:y", "-k", 1)
    command("lookup", "all.npz:x", "all.npz:é/bank", "-o", "y.npy", "--variant", "dense")
    p = np.exp(X) / np.exp(X).sum(-1, keepdims=True)
    exact = np.einsum("abi,abj,ijd->abd", p[:, :, 0], p[:, :, 1], BANK.reshape(8, 8, 5))
    assert np.allclose(np.load("y.npy"), exact, atol=1e-5)


def test_an_archive_with_64_bit_records(command, monkeypatch):
    np.save("x.npy", X)
    monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 10)
    np.savez("wide.npz", first=BANK, x=X)
    assert sampled(command, "wide.npz:x") == sampled(command, "x.npy")


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_a_damaged_archive_is_refused(command, save, tmp_path):
    whole = io.BytesIO()
    save(whole, x=X)
    damaged = bytearray(whole.getvalue())
    damaged[400] ^= 1
    (tmp_path / "a.npz").write_bytes(damaged)
    assert "a.npz is damaged" in refusal(command, "sample", "a.npz", "-k", 1)
    (tmp_path / "a.npz").write_bytes(whole.getvalue()[:-30])
    assert "truncated" in refusal(command, "sample", "a.npz", "-k", 1)


@pytest.mark.parametrize(
    "declared, cause", [(2**32 - 2, "limit of 2 GiB"), (200, "does not unpack")]
)
def test_an_archive_that_unpacks_too_far(program, tmp_path, declared, cause):
    whole = io.BytesIO()
    np.savez_compressed(whole, x=np.zeros(2**29, np.uint8))
    bomb = bytearray(whole.getvalue())
    struct.pack_into("<I", bomb, bomb.rindex(b"PK\1\2") + 24, declared)
    (tmp_path / "bomb.npz").write_bytes(bomb)
    done = subprocess.run(
        [program, "sample", tmp_path / "bomb.npz", "-k", "1"],
        check=False,
        capture_output=True,
        text=True,
        env={"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**28, 2**28)),
    )
    assert done.returncode == 2 and cause in done.stderr


def test_bfloat16_is_read_when_the_flag_says_so(command):
    narrow = X.astype(ml_dtypes.bfloat16)
    np.save("x.npy", narrow.astype(np.float32))
    np.save("void.npy", narrow)
    np.save("bits.npy", narrow.view(np.int16))
    assert "--bfloat16" in refusal(command, "select", "void.npy", "-k", 1, "-o", "out")
    for path in "void.npy", "bits.npy":
        assert sampled(command, path, "--bfloat16") == sampled(command, "x.npy")


def test_leading_axes_are_kept(command):
    np.save("bank.npy", BANK)
    np.save("flat.npy", X.reshape(12, 2, 8))
    np.save("deep.npy", X.reshape((3, *[1] * 25, 4, 2, 8)))
    for name in "flat", "deep":
        command("lookup", f"{name}.npy", "bank.npy", "-o", f"{name}-out.npy")
    assert np.array_equal(
        np.load("deep-out.npy"), np.load("flat-out.npy").reshape((3, *[1] * 25, 4, 5))
    )
    np.save("rows.npy", X.reshape(24, 8))
    for name in "flat", "rows":
        command("sketch", f"{name}.npy", "--side", "right", "--dims", 3, "-o", f"{name}-out.npy")
    assert np.array_equal(np.load("flat-out.npy"), np.load("rows-out.npy").reshape(12, 2, 3))


def test_float64_logits_lose_nothing(command):
    np.save("x.npy", -1e9 + np.arange(4.0)[None])
    np.save("bank.npy", np.eye(4))
    command("lookup", "x.npy", "bank.npy", "-o", "y.npy")
    assert np.allclose(np.load("y.npy"), [0.032, 0.087, 0.237, 0.644], atol=1e-3)


def write_tensor(path, shape, data, padding):
    entry = {"dtype": "F16", "shape": shape, "data_offsets": [0, 2 * shape[0] * shape[1]]}
    header = json.dumps({"bank": entry}).encode().ljust(128 + padding)
    with open(path, "wb") as file:
        file.write(struct.pack("<Q", len(header)) + header + data)
        file.truncate(8 + len(header) + entry["data_offsets"][1])


@pytest.mark.parametrize("variant", ["systematic", "deville", "multinomial"])
def test_a_bank_gives_the_same_bits_however_it_lies(command, variant):
    np.save("x.npy", X)
    bank = BANK.astype(np.float16)
    np.save("plain.npy", bank)
    np.save("swapped.npy", np.asfortranarray(bank.astype(">f4")))
    write_tensor("odd.safetensors", bank.shape, bank.tobytes(), 1)
    outputs = set()
    for path in "plain.npy", "swapped.npy", "odd.safetensors":
        command("lookup", "x.npy", path, "-o", "y.npy", "--variant", variant)
        outputs.add(np.load("y.npy").tobytes())
    assert len(outputs) == 1


def test_a_bank_at_an_odd_offset_is_not_copied(program, tmp_path):
    np.save(tmp_path / "x.npy", np.zeros((16, 2, 1024), np.float32))
    write_tensor(tmp_path / "odd.safetensors", (2**20, 256), b"", 1)
    subprocess.run(
        [program, "lookup", "x.npy", "odd.safetensors", "-o", "y.npy", "--threads", "1"],
        check=True,
        cwd=tmp_path,
        env={"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**28, 2**28)),
    )
    assert np.load(tmp_path / "y.npy").shape == (16, 256)


def test_an_index_leads_to_the_tensors_shard(command, program):
    Path("model").mkdir()
    save_file({"a": np.float32([0, 5, 0]), "b": np.float32([7, 0])}, "model/1.safetensors")
    save_file({"c.d": np.float32([0, 0, 0, 2])}, "model/2.safetensors")
    shards = {"a": "1.safetensors", "c.d": "2.safetensors", "lost": "3.safetensors"}
    index = Path("model/model.safetensors.index.json")
    index.write_text(json.dumps({"metadata": {}, "weight_map": shards}))
    assert command("sample", f"{index}:a", "-k1").endswith(",1,5\n")
    assert command("sample", f"{index}:c.d", "-k1").endswith(",3,2\n")
    for name, words in (":lost", "model/3.safetensors: No such"), (":x", "c.d"), ("", "c.d"):
        line = [program, "sample", f"{index}{name}", "-k1"]
        done = subprocess.run(line, capture_output=True, text=True, check=False)
        assert done.returncode == 2 and words in done.stderr


def test_a_header_of_a_hundred_thousand_tensors_is_read(command):
    tensors = {f"model.layers.{i}.self_attn.q_proj.weight": np.float32([i]) for i in range(100_000)}
    save_file(tensors, "many.safetensors")
    assert struct.unpack("<Q", Path("many.safetensors").read_bytes()[:8])[0] > 8 << 20
    wanted = "many.safetensors:model.layers.77.self_attn.q_proj.weight"
    assert command("sample", wanted, "-k1").endswith(",0,77\n")

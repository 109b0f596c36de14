"""Judges the claims of Sparse Logit Sampling by the study `distillation`.

Its method is `multinomial`. Its losses and calibration errors are for a student of 3 billion
parameters, and its angles for one of 300 million.
"""

from typing import Any, NamedTuple

from harness import Estimate, Scores, Study, mean


def over(measured: Estimate, bar: float) -> Scores:
    return measured._asdict() | {"over": bar}


def under(measured: Estimate, bar: float) -> Scores:
    return measured._asdict() | {"under": bar}


def rule(
    measured: Estimate, in_full: list[Scores], with_a_limit: list[Scores], stated: float = 0
) -> dict[str, Any]:
    """The program gives the verdict, in src/report/claim.c. `stated` is the paper's own number."""
    return measured._asdict() | {"in_full": in_full, "with_a_limit": with_a_limit, "stated": stated}


class Arm(NamedTuple):
    """One method's results, by seed."""

    runs: list[Scores]
    angles: list[float]


def apply_rules(full: list[Scores], top: Arm, drawn: Arm) -> list[dict[str, Any]]:
    seeds = list(zip(full, top.runs, drawn.runs, strict=True))
    lead = mean([t["kl"] - d["kl"] for _, t, d in seeds])
    left = mean([(d["kl"] - f["kl"]) / (t["kl"] - f["kl"]) for f, t, d in seeds])
    gain = mean([t["calibration"] - d["calibration"] for _, t, d in seeds])
    cost = mean([d["calibration"] - f["calibration"] for f, _, d in seeds])
    ratio = mean([d / t for t, d in zip(top.angles, drawn.angles, strict=True)])
    return [
        rule(lead, [over(lead, 0)], [], stated=0.15),
        rule(left, [under(left, 0.1)], [under(left, 0.5)], stated=0.06),
        rule(gain, [over(gain, 0), under(cost, 1)], [over(gain, 0)]),
        rule(ratio, [under(ratio, 0.15)], [under(ratio, 0.5)], stated=0.07),
    ]


def judge_the_paper(
    study: Study, entries: tuple[int, int], full: list[Scores], top: Arm, drawn: Arm, fewer: Arm
) -> None:
    """The control is `fewer`, a shorter top-k, which has more of top-k's bias whatever sampling does."""
    short, k = entries
    weaker = "sampling helps, but by less than in the paper"
    found, controls = apply_rules(full, top, drawn), apply_rules(full, top, fewer)
    rows = {
        "10a": (
            "A student learns worse from the teacher's top k targets than from as many sampled ones. The paper's gap in loss is 0.15 nats",
            f"The student's held-out KL from its teacher with the top {k} targets, minus its KL with {k} sampled targets, in nats",
            "Holds if the difference is above 0. We test its sign, not its size",
            "",
        ),
        "10b": (
            "About 12 sampled targets train a student as well as the teacher's full distribution does. In the paper, they add only 0.06 times as much loss as the top 12 add",
            f"The KL that {k} sampled targets add to that of a student with the full distribution, divided by the KL that the top {k} add",
            "Holds if the ratio is under 0.1. Holds with a limit if it is under 0.5",
            weaker,
        ),
        "10c": (
            "Top-k targets make the student's confidence miscalibrated, and sampled targets do not. In the paper, top-k's calibration error is 4.5 percentage points higher",
            f"The calibration error with the top {k} targets, minus that with {k} sampled targets, in percentage points",
            "Holds if the difference is above 0, and sampling's error is at most 1 point above that of a student with the full distribution. Holds with a limit if only the first is so",
            "sampling beats top-k, but is over a point worse than the full distribution",
        ),
        "10d": (
            "Sampled targets keep the gradient's direction. In the paper, their gradient is 4 degrees from the one that the full distribution gives, and top-k's is 58 degrees from it: a ratio of 0.07",
            f"That angle with {k} sampled targets, divided by the angle with the top {k}",
            "Holds if the ratio is under 0.15. Holds with a limit if it is under 0.5",
            weaker,
        ),
    }
    for (number, (statement, quantity, words, limit)), *both in zip(
        rows.items(), found, controls, strict=True
    ):
        study.claim(
            *both,
            id=number,
            source="Sparse Logit Sampling, 2025",
            statement=statement,
            place="In the abstract, with numbers from the experiments",
            firmness="It is one of the paper's main results",
            quantity=quantity,
            rule=words,
            limit=limit,
            tested="our code and our small student, not the paper's",
            control=f"the top {short} targets in place of the sampled ones",
        )

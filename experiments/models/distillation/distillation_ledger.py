"""Judges the claims of Sparse Logit Sampling by the study `distillation`.

Its method is `multinomial`. Its losses and calibration errors are for a student of 3 billion
parameters, and its angles for one of 300 million.
"""

from typing import NamedTuple

from harness import Estimate, Scores, Study, mean


class Judgement(NamedTuple):
    measured: Estimate
    holds: bool
    with_a_limit: bool

    def record(self) -> Scores:
        ruling = {"holds": bool(self.holds), "holds_with_a_limit": bool(self.with_a_limit)}
        return self.measured._asdict() | ruling


class Arm(NamedTuple):
    """One method's results, by seed."""

    runs: list[Scores]
    angles: list[float]


def apply_rules(full: list[Scores], top: Arm, drawn: Arm) -> list[Judgement]:
    seeds = list(zip(full, top.runs, drawn.runs, strict=True))
    lead = mean([t["kl"] - d["kl"] for _, t, d in seeds])
    left = mean([(d["kl"] - f["kl"]) / (t["kl"] - f["kl"]) for f, t, d in seeds])
    gain = mean([t["calibration"] - d["calibration"] for _, t, d in seeds])
    cost = mean([d["calibration"] - f["calibration"] for f, _, d in seeds])
    ratio = mean([d / t for t, d in zip(top.angles, drawn.angles, strict=True)])
    return [
        Judgement(lead, lead.low > 0, lead.value > 0),
        Judgement(left, left.high < 0.1, left.high < 0.5),
        Judgement(gain, gain.low > 0 and cost.value < 1, gain.low > 0),
        Judgement(ratio, ratio.high < 0.15, ratio.high < 1),
    ]


def judge_the_paper(
    study: Study, entries: tuple[int, int], full: list[Scores], top: Arm, drawn: Arm, fewer: Arm
) -> None:
    """The control is `fewer`, a shorter top-k, which has more of top-k's bias whatever sampling does."""
    short, k = entries
    weaker = "the direction is the paper's, but the effect is weaker at our scale"
    found, controls = apply_rules(full, top, drawn), apply_rules(full, top, fewer)
    share, ratio = found[1].measured, found[3].measured
    rows = {
        "10a": (
            "Cached top-k targets train a worse student than as many sampled ones, by 0.15 nats",
            f"Held-out KL with the top {k}, less that with {k} sampled, in nats",
            "Holds if the interval is above 0. Holds with a limit if only the mean is",
            "the interval does not rule out a tie",
        ),
        "10b": (
            "About 12 sampled targets train as well as all: they leave 0.06 of the top 12's excess loss",
            f"The share of top-{k}'s excess KL that {k} sampled targets leave",
            "Holds if the interval is under 0.1. Holds with a limit if it is under 0.5",
            weaker if share.low > 0.06 else "the interval holds the paper's share, but is wide",
        ),
        "10c": (
            "Top-k miscalibrates the student and sampling does not: its error is 4.5 points higher",
            f"Points of calibration error with the top {k}, less that with {k} sampled",
            "Holds if the interval is above 0, and sampling is within a point of all the targets. Holds with a limit if only the first is so",
            "sampling is over a point worse than all the targets",
        ),
        "10d": (
            "Sampling keeps the gradient's direction: its angle is 0.07 of top-k's, 4 degrees to 58",
            f"The angle with {k} sampled targets, over that with the top {k}",
            "Holds if the interval is under 0.15. Holds with a limit if it is under 1",
            weaker if ratio.low > 0.07 else "the interval holds the paper's ratio, but is wide",
        ),
    }
    for (number, (statement, quantity, rule, limit)), *both in zip(
        rows.items(), found, controls, strict=True
    ):
        study.claim(
            *(judgement.record() for judgement in both),
            id=number,
            source="Sparse Logit Sampling, 2025",
            statement=statement,
            place="In the abstract, with numbers from the experiments",
            firmness="A main result",
            quantity=quantity,
            rule=rule,
            limit=limit,
            control=f"the top {short} in the place of the sampled targets",
        )

"""Learn the runoff model's industry priors from the full 1988-1997 Schedule P squares.

    python benchmarks/learn_priors.py all-1988-1997.csv evidence.csv

Each square with positive paid losses and premium is fitted alone under the broad priors. What each says
about each parameter goes to the second file, which runoff_record.py needs to leave one company out, and the
priors go to bayesres/reserving/runoff/industry_priors.toml.
"""

import sys
from pathlib import Path

import pandas as pd
from schedule_p import BASES, priors_from, read_squares

import bayesres as br
from bayesres.core.draws import derive_seed
from bayesres.inference.batch import Failure, run_batch
from bayesres.reserving.runoff import priors
from bayesres.reserving.runoff.pooling import fit_for_evidence

# Only a mean and a variance are wanted of each posterior.
SAMPLER = br.inference.Sampler(
    draws=120, chains=2, tune=70, target_accept=0.75, retry=False, cores=1, progress=False
)
HEADER = """\
# The runoff model's industry priors, written by benchmarks/learn_priors.py. Do not edit.
# Learned from US Schedule P, accident years 1988-1997, net of reinsurance, in the Casualty Actuarial
# Society's loss reserve database (Meyers and Shi). Each pair is a mean and an SD: of the value for a
# normal, of its log for a lognormal, and of its log odds for a logitnormal.
"""


def main(squares: Path, out: Path) -> None:
    tasks = {}
    for (line, company), square in read_squares(squares).items():
        known = square.as_of(1997)
        if (known["paid"].fillna(1) > 0).all() and (known["premium"] > 0).all():
            for basis, measures in BASES.items():
                broad = {name: parameter.prior for name, parameter in priors.by_book(measures).items()}
                model, triangle = br.reserving.Runoff(priors=broad), square.select(*measures, "premium")
                tasks[basis, priors.known_line(line), company] = (
                    model,
                    triangle,
                    derive_seed(0, line, company),
                    SAMPLER,
                )
    rows = [
        (*key, name, *evidence)
        for key, found in run_batch(fit_for_evidence, tasks)
        if not isinstance(found, Failure)
        for name, evidence in found.items()
    ]
    evidence = pd.DataFrame(
        sorted(rows), columns=["basis", "line", "company", "parameter", "estimate", "precision"]
    )
    evidence.to_csv(out, index=False)

    text = HEADER
    for basis, books in evidence.groupby("basis"):
        for line in [None, *sorted(set(books["line"]))]:
            count = len(books[(books["line"] == line) | (line is None)].groupby(["line", "company"]))
            text += f"\n[{basis}.{line or 'all_lines'}]  # {count} squares\n"
            for name, prior in priors_from(evidence, basis, line).items():
                text += f"{name}.{prior.family} = {list(prior.arguments)}\n"
    Path(priors.__file__).with_name("industry_priors.toml").write_text(text)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))

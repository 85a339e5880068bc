"""From last year's classical reserves to this year's, by valuing again after one change at a time.

The book changes first, on last year's assumptions with a year's trend. The assumptions change last.
"""

from dataclasses import replace

import pandas as pd
import xarray as xr

from bayesres.core.errors import InputError
from bayesres.ddr.assumptions import ere_relativity
from bayesres.ddr.indications import Tables, renewal_rates
from bayesres.ddr.methods import BOTH, INCURRED, ISSUED, LIFE, Methods

STEPS = {
    "opening": "Last year's reserve",
    "unwinding": "Unwinding of discount",
    "run_off": "A year's reports, ageing and premium",
    "lapses": "Lapses",
    "ddr_events": "DDR events",
    "renewals": "Another year of cover",
    "new_insureds": "New insureds and restated exposure",
    "assumptions": "Changed assumptions",
    "closing": "This year's reserve",
}
_EXPOSURE = {ISSUED: "issued_eres", INCURRED: "inforce_exposure", LIFE: "insureds"}


def roll_forward(last: Methods, now: Methods) -> pd.DataFrame:
    """By step, the change in each reserve that both years have. The last row is the sum of the others."""
    year, last_year = now.book["valuation_year"], last.book["valuation_year"]
    if year != last_year + 1:
        raise InputError(f"A roll-forward to {year} starts from the end of {year - 1}, not of {last_year}.")
    names = [name for name, table in _EXPOSURE.items() if table in last.book and table in now.book]
    if not names:
        raise InputError("The two years have no reserve in common, so there is nothing to roll forward.")
    renewals = now.book["renewals"].isel(policy_year=-1)
    if renewals["policy_year"] <= last.book["renewals"]["policy_year"].max():
        raise InputError("renewals has no later year than last year's, so the year's leavers are not known.")
    rates = renewal_rates(renewals)
    retention, ddr_rate = rates["retention"], rates["ddr_rate"]

    aged = _a_year_on(last)
    stages = {
        "run_off": aged.book,
        "lapses": _after_leaving(aged.book, now.book, retention + ddr_rate, free_tails=False),
        "ddr_events": _after_leaving(aged.book, now.book, retention, free_tails=True),
    }
    stages["renewals"] = _with_another_year(stages["ddr_events"])
    valued = {"opening": last.figures(), "unwinding": _unwound(last)}
    valued |= {step: _on(aged, book).figures() for step, book in stages.items()}
    valued |= {"new_insureds": _with_exposure(aged, now).figures(), "assumptions": now.figures()}

    levels = pd.DataFrame({name: {step: float(x[name]) for step, x in valued.items()} for name in names})
    table = levels.diff().fillna(levels)
    table.loc["closing"] = levels.iloc[-1]
    if ISSUED in names and INCURRED in names:
        table.insert(2, BOTH, table[ISSUED] + table[INCURRED])
    return table.rename_axis("step")


def _unwound(last: Methods) -> dict[str, xr.DataArray]:
    """The same payments with each a year nearer. Those of the year itself are no longer discounted."""
    values = {}
    for name, paid in last.payments().items():
        curve = last.curve(name)
        values[name] = (paid * curve.discount_factor((paid["time"] - 1).clip(min=0)) if curve else paid).sum()
    return values


def _a_year_on(last: Methods) -> Methods:
    """Last year's basis with a year's trend, and its insureds a year older. No one has left."""
    book, values = dict(last.book), dict(last.values)
    book["valuation_year"] += 1
    values["pure_premium"] *= 1 + values["loss_trend"]
    if "insureds" in book:
        values["average_premium"] *= 1 + values["premium_trend"]
        insureds = book["insureds"]
        older = insureds.assign_coords({dim: insureds[dim] + 1 for dim in insureds.dims})
        book["insureds"] = _on_ages(older, insureds["age"])
    return Methods(book, values, replace(last.options, vested_share=last.options.vested_share[1:]))


def _after_leaving(aged: Tables, now: Tables, staying: float, *, free_tails: bool) -> Tables:
    """With a share of the insureds left, and the year's tails: those bought, or the free ones too."""
    book = dict(aged)
    for table in book.keys() & {"inforce_exposure", "insureds"}:
        book[table] = book[table].assign(exposure=book[table]["exposure"] * staying)
    if "issued_eres" in book and "issued_eres" in now:
        new = now["issued_eres"].sel(origin=slice(now["valuation_year"], None))
        if not free_tails:
            new = new.assign(exposure=new["exposure"] - new["ddr_exposure"], ddr_exposure=0 * new["exposure"])
        book["issued_eres"] = xr.concat([book["issued_eres"], new], "origin")
    return book


def _with_another_year(book: Tables) -> Tables:
    """Those who stayed have had one more accident year."""
    if "inforce_exposure" not in book:
        return book
    years = book["inforce_exposure"]
    latest = years.isel(origin=[-1]).assign_coords(origin=[book["valuation_year"]])
    return {**book, "inforce_exposure": xr.concat([years, latest], "origin")}


def _with_exposure(aged: Methods, now: Methods) -> Methods:
    """The current insureds and tails, on last year's basis. Who is vested is a fact of the book."""
    book = {**aged.book, **{x: now.book[x] for x in _EXPOSURE.values() if x in aged.book and x in now.book}}
    options = aged.options
    if "insureds" in book:
        book["insureds"] = _on_ages(book["insureds"], aged.book["insureds"]["age"])
        if not (options.vesting_years and "tenure" in book["insureds"].dims):
            vesting = now.options.vesting_years if "insureds" in now.book else 0
            options = replace(options, vesting_years=vesting, vested_share=now.options.vested_share)
    return _on(replace(aged, options=options), book)


def _on(basis: Methods, book: Tables) -> Methods:
    return Methods(book, basis.values | ere_relativity(book, basis.values), basis.options)


def _on_ages(insureds: xr.Dataset, ages: xr.DataArray) -> xr.Dataset:
    """Any who are outside the ages of the decrements count at the nearest."""
    nearest = insureds["age"].clip(int(ages.min()), int(ages.max())).values
    return insureds.assign_coords(age=nearest).groupby("age").sum().reindex(age=ages.values, fill_value=0.0)

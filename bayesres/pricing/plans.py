"""Industry groups, and the values of experience and retrospective rating plans."""

import xarray as xr

from bayesres.core.arrays import Value


def collectible_ratio(
    manual: xr.DataArray, collected: xr.DataArray, *, dim: str | list[str] = "origin"
) -> Value:
    """Manual premium for each unit that is collected after experience rating.

    Parameters
    ----------
    manual, collected : DataArray
        Premium before and after experience rating.
    dim : str or list of str
        What to add over.
    """
    return manual.sum(dim) / collected.sum(dim)


def manual_change(overall_change: Value, proposed_ratio: Value, current_ratio: Value) -> Value:
    """The change in manual rates that collects `overall_change` once the collectible ratio has moved.

    Parameters
    ----------
    overall_change : float or DataArray
        The change that is wanted in collected premium.
    proposed_ratio, current_ratio : float or DataArray
        The collectible ratios in the new rates and in the current ones.
    """
    return (1 + overall_change) * proposed_ratio / current_ratio - 1


def expected_loss_rate_factor(
    collectible_ratio: Value,
    permissible_loss_ratio: Value,
    *,
    development: Value,
    trend: Value,
    law: Value = 1.0,
    adjustment: Value = 1.0,
) -> Value:
    """What turns a manual rate into the losses expected of a past year, as they stand when it is rated.

    Parameters
    ----------
    collectible_ratio : float or DataArray
        Manual premium for each unit collected.
    permissible_loss_ratio : float or DataArray
        The loss ratio that the rates allow for.
    development, trend, law, adjustment : float or DataArray
        The factors that take that year's losses to the level of the rates: to ultimate, for trend, for
        changes in benefits, and any other.
    """
    return permissible_loss_ratio / (collectible_ratio * development * trend * law * adjustment)


def loss_assessment(assessment: Value, expense: Value, taxes: Value, assessment_offset: Value = 0.0) -> Value:
    """An assessment on losses as the tax multiplier takes it.

    Parameters
    ----------
    assessment : float or DataArray
        The assessment, as a ratio to loss.
    expense, taxes : float or DataArray
        Shares of premium, as in `tax_multiplier`.
    assessment_offset : float or DataArray
        A further share of premium, taken with the taxes from the assessment's base.
    """
    return assessment * (1 - expense - taxes) / (1 - assessment_offset - taxes)


def tax_multiplier(
    permissible_loss_ratio: Value,
    *,
    expense: Value,
    taxes: Value,
    lae: Value = 0.0,
    assessment: Value = 0.0,
    subsidy: Value = 0.0,
) -> Value:
    """The factor that loads a retrospective premium for levies on premium and on losses.

    Parameters
    ----------
    permissible_loss_ratio : float or DataArray
        The loss ratio that the rates allow for, without LAE.
    expense : float or DataArray
        Expense and profit, net of premium discount, as a share of premium.
    taxes, subsidy : float or DataArray
        Premium taxes and the residual market subsidy, as shares of premium.
    lae, assessment : float or DataArray
        Ratios to loss.
    """
    untaxed = expense + permissible_loss_ratio * (1 + lae)
    return (untaxed + permissible_loss_ratio * assessment) / untaxed / (1 - taxes - subsidy)


def retro_development_factor(development: Value, excess_loss_factor: Value = 0.0) -> Value:
    """The share of losses still to emerge at an adjustment, within a loss limit if one is elected.

    Parameters
    ----------
    development : float or DataArray
        The factor to ultimate at the adjustment.
    excess_loss_factor : float or DataArray
        The share of losses above the limit.
    """
    return (1 - 1 / development) * (1 - excess_loss_factor)

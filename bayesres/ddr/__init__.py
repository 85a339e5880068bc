"""Reserves for tail cover (EREs) and for the free tail on death, disability or retirement (DDR)."""

from bayesres.ddr.book import Book, read_book
from bayesres.ddr.claims_made import claims_made_unpaid
from bayesres.ddr.models.lag import ReportingLag
from bayesres.ddr.models.pure_premium import PurePremium
from bayesres.ddr.models.retention import Retention
from bayesres.ddr.reserves import Reserves
from bayesres.ddr.valuation import Valuation

__all__ = [
    "Book",
    "PurePremium",
    "ReportingLag",
    "Reserves",
    "Retention",
    "Valuation",
    "claims_made_unpaid",
    "read_book",
]

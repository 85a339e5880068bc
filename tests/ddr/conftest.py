import pytest

from bayesres.studies import list_studies
from bayesres.studies.loading import read_study


@pytest.fixture(scope="session")
def folder():
    return list_studies()["ddr-medmal"]


@pytest.fixture(scope="session")
def study(folder):
    return read_study(folder)[0]


@pytest.fixture(scope="session")
def book(study):
    return study.book()


@pytest.fixture(scope="session")
def valuation(study):
    return study.valuation()

import pandas as pd
import pytest


@pytest.fixture(scope="session")
def landfalls(real_data):
    """US landfalls by month, over the paper's years."""
    table = pd.read_csv(real_data / "hurricanes" / "landfalls_monthly_1851_2010.csv")
    return table[table["year"].between(1899, 2007)]

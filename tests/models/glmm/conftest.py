import json

import pytest


@pytest.fixture(scope="session")
def real_panel(real_data):
    """Return the arguments that read a real panel, and R's fits of it."""

    def read(name):
        references = json.loads((real_data / "panels" / f"{name}_reference.json").read_text())
        named = references["columns"]
        arguments = {key: named[key] for key in ("group", "time", "exposure")}
        return arguments | {
            "table": real_data / "panels" / f"{name}.csv",
            "covariates": named["x"],
        }, references

    return read

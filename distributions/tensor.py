"""`pytensor.tensor`, untyped: it declares its elementwise functions as stubs that seem to return None."""

from typing import Any

import pytensor.tensor

pt: Any = pytensor.tensor

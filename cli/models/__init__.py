"""Each model's commands: one module a model, named as the model. Every module has

- `ABOUT` and `QUESTION`: what the model is, and what it answers;
- `FIT`, `BACKTEST` and `FORECAST`: its own flags in each command. The first two share one list, `_MODEL`;
- `request(flags, out)`: the library's arguments, for `fit` and `backtest` alike;
- `fit(out, **flags)`, `forecast(idata, out, **flags)` and `demo(out)`, which write to the folder `out`.

A flag that these functions do not take out goes to the library's argument of the same name. So a new option
of a model is one line in `_MODEL` or in `FORECAST`.
"""

from . import glmm, hmm, hurdle, storms, triangle

MODELS = {"glmm": glmm, "hmm": hmm, "hurdle": hurdle, "storms": storms, "triangle": triangle}

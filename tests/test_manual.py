"""The README and the manual: their examples run, their flags exist, and their links lead somewhere."""

import functools
import itertools
import re
import shlex
from pathlib import Path

import dask.distributed
import matplotlib.pyplot as plt
import pymc as pm
import pytest
from manual_files import FILES

from claimzoo.cli import app
from claimzoo.core.compat import az
from claimzoo.samplers import sampling

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
# A line that ends in such a comment is for that ArviZ alone.
OTHER_ARVIZ = re.compile(rf"^.*# ArviZ (?!{az.__version__[0]})[\d.]+$", re.MULTILINE)
SHORT_RUN = {"draws": 100, "tune": 100, "chains": 2, "cores": 1}


def blocks(page):
    """Yield each fenced block's language and code. Leading empty lines make tracebacks cite the page."""
    text = page.read_text(encoding="utf-8")
    for found in FENCE.finditer(text):
        yield found[1], "\n" * text.count("\n", 0, found.start(2)) + found[2]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def shell_lines(code):
    return filter(None, (shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines()))


def runs_here(language, code):
    return language == "python" or (language == "sh" and any(w[0] == "claimzoo" for w in shell_lines(code)))


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def shortened(monkeypatch):
    """Cut every run of a sampler short, and keep a cluster in this process, where that holds too."""
    choose, client = sampling.choose_sampler, dask.distributed.Client

    def short(run, draws=1000, **options):
        asked = {"draws": draws, **options}
        return run(**asked | {name: min(asked.get(name, most), most) for name, most in SHORT_RUN.items()})

    def choose_short(*arguments):
        run, options = choose(*arguments)
        return functools.partial(short, run), options

    def local_client(**options):
        local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
        return client(
            **options, **local, scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        )

    monkeypatch.setattr(pm, "sample", functools.partial(short, pm.sample))
    monkeypatch.setattr(sampling, "choose_sampler", choose_short)
    monkeypatch.setattr(dask.distributed, "Client", local_client)
    yield
    plt.close("all")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")
@each([page for page in PAGES if any(itertools.starmap(runs_here, blocks(page)))])
def test_the_examples_run_in_order(page, command, shortened, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name in FILES:
        FILES[page.name]()
    names = {"__name__": "__main__"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(OTHER_ARVIZ.sub("", code), str(page), "exec"), names)
        for program, *arguments in shell_lines(code) if language == "sh" else ():
            if program == "claimzoo":
                status, printed = command(*arguments)
                assert status == 0, f"claimzoo {shlex.join(arguments)}\n{printed}"


@each(PAGES)
def test_what_is_not_run_is_plain_text_or_a_target_or_a_script_that_exists(page):
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.MULTILINE)
    lines = [span.split() for span in re.findall(r"`((?:make|python) [^`]+)`", prose(page))]
    for language, code in blocks(page):
        assert language in ("python", "sh", "text"), f"say what this block is: {code.strip()}"
        lines += shell_lines(code) if language == "sh" else ()
    for program, first, *rest in lines:
        if program == "make":
            assert first in targets
        elif program == "python":
            script = (ROOT / first).read_text(encoding="utf-8")
            assert all(f'"{flag}"' in script for flag in rest if flag.startswith("--")), rest
        else:
            assert program == "claimzoo", f"no test knows how to check {program}"


def flags_by_command():
    """Return the flags of "fit hurdle", "forecast hurdle", "demo" and the rest."""

    def leaves(command, path):
        if hasattr(command, "commands"):
            for name, inner in command.commands.items():
                yield from leaves(inner, (*path, name))
        yield path, {"--help", *(flag for one in command.params for flag in one.opts + one.secondary_opts)}

    forecasts = [leaves(app.forecast_command(name), ("forecast", name)) for name in app.MODELS]
    return dict(itertools.chain(leaves(app.app, ()), *forecasts))


def test_the_flags_in_the_prose_are_those_of_the_command():
    commands = flags_by_command()
    scripts = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "benchmarks").glob("*.py"))
    spans = [(page, span) for page in PAGES for span in re.findall(r"`([^`]+)`", prose(page))]
    assert sum(span.startswith("--") for _, span in spans) > 30
    for page, span in spans:
        if span.startswith(("claimzoo ", "--")):
            # The command's own words come before its files, placeholders and flags.
            words = tuple(itertools.takewhile(lambda word: re.fullmatch("[a-z]+", word), span.split()))[1:]
            meant = [flags for path, flags in commands.items() if path[: len(words)] == words]
            assert meant, (page.name, span)
            for flag in re.findall(r"(?<!\S)--[\w-]+", span):
                assert flag in set().union(*meant) or f'"{flag}"' in scripts, (page.name, span)


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page",
    [*PAGES, ROOT / "data/examples/bundled/README.md", *sorted(ROOT.glob("notebooks/*.ipynb"))],
    ids=lambda p: p.name,
)
def test_relative_links_resolve(page):
    for link in re.findall(
        r"\[[^\[\]]+\]\((?!https?:)([\w./#-]+)\)", re.sub(r"`[^`\n]+`", "code", prose(page))
    ):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link

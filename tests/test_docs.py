"""The manual is whole and builds, and each page's examples run, in order, in an empty folder."""

import configparser
import json
import math
import re
import shlex
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import pytest
from labtomo_manual import site_hooks

from labtomo import plugins
from labtomo.cli.main import exit_status
from labtomo.session.run.control import TRANSITIONS

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [
    ROOT / "README.md",
    *sorted(DOCS.rglob("*.md")),
    *sorted(DOCS.rglob("*.ipynb")),
]
FENCE = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
# Another processor rounds differently, which sends a run down another path. Only its words are compared.
SIMULATED_RUN = re.compile(r"--dry-run|labtomo study|\.ask\(\)")
LEFT_OUT = "..."
# Spaces, line breaks and full stops are no tokens: they move with the numbers' widths.
TOKEN = re.compile(r"[^\W\d]\w*|(?P<number>[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)|[^\s.]")


def name(page):
    return page.relative_to(ROOT).as_posix()


def markdown(page):
    text = page.read_text(encoding="utf-8")
    return text if page.suffix == ".md" else "\n\n".join(map(cell_markdown, json.loads(text)["cells"]))


def cell_markdown(cell):
    source = "".join(cell["source"])
    if cell["cell_type"] != "code":
        return source
    printed = "".join(line for output in cell["outputs"] for line in output.get("text", ()))
    return f"```python\n{source}\n```\n```text\n{printed}```"


def is_example(language, title):
    return bool(title) or language in ("python", "sh")


def examples(page):
    return [fence for fence in FENCE.findall(markdown(page)) if is_example(*fence[:2])]


def steps(page):
    """Each example, with the output that the text fences after it show."""
    found, shown = [], []
    for language, title, text in FENCE.findall(markdown(page)):
        if language == "text" and not title:
            shown.append(text)
        elif is_example(language, title):
            found.append((language, title, text, shown := []))
        else:
            shown = []
    return [(*example, LEFT_OUT.join(shown)) for *example, shown in found]


def same(shown, printed, with_numbers):
    if not (shown["number"] and printed["number"]):
        return shown[0] == printed[0]
    first, second = (float(token[0].replace(",", "")) for token in (shown, printed))
    # The ends of intervals are simulated, and another processor may draw them differently.
    return not with_numbers or math.isclose(first, second, rel_tol=0.05, abs_tol=0.02)


def not_printed(shown, printed, *, with_numbers):
    """The first part of `shown` that `printed` does not have in its turn, or None.

    Each part between two "..." must be there word for word.
    """
    tokens, start = list(TOKEN.finditer(printed)), 0
    for part in shown.split(LEFT_OUT):
        wanted = list(TOKEN.finditer(part))
        for at in range(start, len(tokens) - len(wanted) + 1):
            if all(same(token, tokens[at + k], with_numbers) for k, token in enumerate(wanted)):
                start = at + len(wanted)
                break
        else:
            return part
    return None


def install(folder, monkeypatch):
    """Register the entry points of the package in `folder`, as pip would."""
    project = tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    entry_points = configparser.ConfigParser()
    entry_points.read_dict(project["entry-points"])
    (metadata := folder / "example-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: example\nVersion: 1.0\n", encoding="utf-8")
    with (metadata / "entry_points.txt").open("w", encoding="utf-8") as file:
        entry_points.write(file)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(plugins, "_registered", plugins._registered.__wrapped__)


def run_commands(text, status):
    for line in text.replace("\\\n", " ").splitlines():
        if words := shlex.split(line, comments=True):
            assert words[0] == "labtomo", f"fence as console what is not to be run: {line}"
            assert exit_status(words[1:]) == status, line


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    if page.name == "ibm.md":
        pytest.importorskip("qiskit_aer", reason="needs the ibm extra")
    if page.suffix == ".ipynb":
        matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    namespace, repeatable = {"__name__": "example"}, True
    for language, title, text, shown in steps(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
            if title == "pyproject.toml":
                install(tmp_path, monkeypatch)
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        else:
            run_commands(text, 2 if shown.startswith("Error:") else 0)
        repeatable = repeatable and not SIMULATED_RUN.search(text)
        printed = "".join(capsys.readouterr())
        missing = not_printed(shown, printed, with_numbers=repeatable)
        assert missing is None, f"The page shows\n{missing}\nbut the example printed\n{printed}"


@pytest.mark.parametrize(
    ("shown", "words_agree", "numbers_agree"),
    [
        ("Purity 0.96 -0.5 to 1e-3", True, True),
        ("Counts 2,010\n...\nDone\nnow.", True, True),
        ("Purity 0.8", True, False),
        ("Purity 0.96 0.5", True, False),
        ("Counts 2,013\nDone now.", False, False),
        ("Done ... Counts", False, False),
        ("Purity 0.9613 -0.5 or 0.001", False, False),
        ("Purity 0.9613 to 0.001", False, False),
    ],
)
def test_stale_output_is_noticed(shown, words_agree, numbers_agree):
    printed = "Counts   2,013\nPurity   0.9613  -0.50 to 0.0011\n\nDone now.\n"
    assert (not_printed(shown, printed, with_numbers=False) is None) == words_agree
    assert (not_printed(shown, printed, with_numbers=True) is None) == numbers_agree


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", FENCE.sub("", markdown(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", FENCE.sub("", markdown(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def architecture_table(heading):
    """Each row's first name, with the names in its last column."""
    section = markdown(DOCS / "explanation" / "architecture.md").split(f"## {heading}\n")[1].split("\n## ")[0]
    rows = [line.split("|") for line in section.splitlines() if line.startswith("| `")]
    return {row[1].strip(" `/"): set(re.findall(r"`(\w+)/?`", row[3])) for row in rows}


def test_the_architecture_page_has_the_folders_in_the_order_of_the_layers():
    def packages(folder):
        return {file.parent.name for file in folder.glob("*/__init__.py")}

    listed, source = architecture_table("Folders"), ROOT / "labtomo"
    assert listed == {name: packages(source / name) for name in packages(source)}
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["importlinter"][
        "contracts"
    ]
    layers = next(contract["layers"] for contract in contracts if contract["type"] == "layers")
    assert list(listed) == re.findall(r"\w+", " ".join(reversed(layers)))


def test_the_architecture_page_has_the_states_of_a_run():
    expected = {state: set(changes.values()) for state, changes in TRANSITIONS.items()}
    assert architecture_table("The states of a run") == expected


def test_every_page_is_listed():
    assert site_hooks.unlisted_pages(DOCS) == [], "add a line for each to docs/index.md"


def test_an_unlisted_page_is_noticed_and_joins_its_folders_section(tmp_path):
    (tmp_path / "how-to").mkdir()
    (tmp_path / "index.md").write_text("# Manual\n\n## Guides\n\n- [Old](how-to/old.md), a page\n")
    for name in ("old", "new"):
        (tmp_path / "how-to" / f"{name}.md").touch()
    config = SimpleNamespace(docs_dir=tmp_path)
    site_hooks.on_config(config)
    assert site_hooks.unlisted_pages(tmp_path) == ["how-to/new.md"]
    assert config.nav[1] == {"Guides": [{"Old": "how-to/old.md"}, "how-to/new.md"]}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("mkdocs", reason="needs the docs extra")
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", errors="replace")
    assert built.returncode == 0, built.stderr
    return folder


def test_the_site_describes_every_public_name_and_needs_no_network(site):
    index = (site / "search" / "search_index.json").read_text(encoding="utf-8")
    modules = map(import_module, ("labtomo", "labtomo.devices", "labtomo.tags", "labtomo.testing"))
    names = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    assert [name for name in [*names, "labtomo.Tomography.ask"] if f'#{name}"' not in index] == []
    remote = re.compile(r'<(?:script|link|img)\b[^>]*\b(?:src|href)="(https?://[^"]+)')
    assert [url for page in site.rglob("*.html") for url in remote.findall(page.read_text("utf-8"))] == []

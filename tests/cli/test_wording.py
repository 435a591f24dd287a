"""Every message in the package's source reaches the command's user in flags that exist."""

import ast
import re
from pathlib import Path

import pytest

from pandas_lognormal.cli import arguments
from pandas_lognormal.cli.wording import in_flags, python_left

PACKAGE = Path(__file__).parents[2] / "pandas_lognormal"
FLAGS = arguments.flags()
#: Modules that the command never runs, or whose text is no message.
OUT_OF_REACH = (
    "accessors/series", "dask/", "datasets", "distributions/", "cli/wording",
    "decisions/replacement", "decisions/systems", "records/degradation", "records/returns",
    "results/availability", "checks/", "results/tables", "results/stresses", "sklearn",
)  # fmt: skip
#: Parts of the messages that only Python's objects and arguments can cause.
PYTHON_ONLY = (
    "Series", "DataFrame", "Dask", "pd.Grouper", "groups=", "panels=", "at= must",
    "fit.distribution", "takes a relationship", "could mean that number", "so ask fit.at",
    "goodness_of_fit", "test_groups",
)  # fmt: skip


def text_of(node):
    """An f-string with likely values in its gaps."""
    if isinstance(node, ast.Constant):
        return node.value
    text = "".join(
        part.value if isinstance(part, ast.Constant) else "'X'" if part.conversion > 0 else "§"
        for part in node.values
    )
    return text.replace("§=", "failed=").replace("--§", "--failed").replace("§", "X")


def messages():
    for path in sorted(PACKAGE.rglob("*.py")):
        module = path.relative_to(PACKAGE).as_posix()
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        pieces = {part for n in nodes if isinstance(n, ast.JoinedStr) for part in n.values}
        for node in set(nodes) - docstrings - pieces if not module.startswith(OUT_OF_REACH) else ():
            if isinstance(node, ast.JoinedStr | ast.Constant) and isinstance(
                text := text_of(node), str
            ):
                is_prose = re.search(r"[a-z]{2} [a-z]{2}|^[a-z_]+=[\w\"]*$", text)
                is_pattern = re.search(r"\\[bdsw]|\(\?", text)
                if is_prose and not is_pattern and not any(part in text for part in PYTHON_ONLY):
                    yield module, text


def test_no_message_speaks_python_or_names_a_flag_that_does_not_exist():
    # To mend a failure, reword the message, or add a phrase to cli/wording.py.
    real = {*re.findall(r'"(--[a-z-]+)"', (PACKAGE / "cli/arguments.py").read_text("utf-8"))}
    found, faults = list(messages()), []
    assert len(found) > 200
    for module, text in found:
        worded = in_flags(text, "forecast", FLAGS)
        unreal = set(re.findall(r"--[a-z][a-z-]*", worded)) - real
        if left := [*python_left(text, "forecast", FLAGS), *unreal]:
            faults.append(f"{module}: {left} in {text}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("command", "message", "worded"),
    [
        (
            "fit",
            "Pass failed='Unit state', or failed=True.",
            "Pass --failed 'Unit state', or --failed true.",
        ),
        (
            "fit",
            'Use sigma=0.5, unit="h" or shrink=True.',
            "Use --sigma 0.5, --unit h or --shrink.",
        ),
        ("fit", "2 units after as_of (index 3, 4).", "2 units after --as-of (data row 3, 4)."),
        (
            "fit",
            "The fit's 'as_of' holds 'by=x', 'the frame'.",
            "The fit's 'as_of' holds 'by=x', 'the frame'.",
        ),
        ("fit", "Give dayfirst=True or dayfirst=False.", "Give --dayfirst or --monthfirst."),
        (
            "fit",
            "A file, to which header_row= does not apply.",
            "A file, to which --header-row does not apply.",
        ),
        (
            "forecast",
            "service_level must be low, or confidence=None.",
            "--service-level must be low, or --confidence none.",
        ),
        ("augment", "Pass running= later.", "Pass --running (with the forecast command) later."),
        ("fit", "It is odd. Call df.odd(). Or give by=.", "It is odd. Or give --by."),
    ],
)
def test_keywords_become_flags_and_the_users_words_stay(command, message, worded):
    assert in_flags(message, command, FLAGS) == worded

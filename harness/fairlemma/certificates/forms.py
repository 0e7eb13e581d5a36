"""What `export` makes of a certificate."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path

from fairlemma.certificates.smtlib import smtlib
from fairlemma.reports import latex
from fairlemma_proofs import checker
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import counted

_OF_THE_TREE = (
    "The theorem is about the decision tree. That the code follows the tree is no part of it."
)


def is_certificate(path: str) -> bool:
    """Whether a file begins like one."""
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            start = file.read(2**16)
    except OSError:
        return False
    return start.startswith(b"\x1f\x8b") or bool(re.search(rb'"theorems"\s*:\s*\[', start))


@contextmanager
def _about(path: str) -> Iterator[None]:
    try:
        yield
    except checker.Refused as error:
        raise InputError(f"{path}: {error}") from None


def as_checker(path: str | None) -> str:
    """It is the same for every certificate that it can read."""
    if path is not None:
        with _about(path):
            checker.read(path)
    return resources.files("fairlemma_proofs").joinpath("checker.py").read_text(encoding="utf-8")


def as_smtlib(path: str) -> str:
    with _about(path):
        return smtlib(checker.read(path))


def as_latex(path: str) -> str:
    """Only the checker knows what a proof has assumed, so a certificate has to pass it first."""
    with _about(path):
        theorems = checker.checked(path)
    return "\n".join(latex.headed("Theorem.", [*_paragraphs(one)]) for one in theorems)


def _paragraphs(theorem: checker.Theorem) -> Iterator[str]:
    yield theorem.text
    if definitions := " ".join(theorem.definitions):
        yield definitions
    how = f"The proof is by computer, in {counted(theorem.cases, 'case')}."
    how = how if theorem.cases else "This was worked out by computer."
    how += " Its certificate was checked in exact arithmetic, by a program apart from the prover."
    if isinstance(theorem, checker.AboutCode):
        how += f" {_OF_THE_TREE}"
    assumed = "; and that ".join(theorem.assumed)
    yield f"{how} It assumes that {assumed}." if assumed else f"{how} It assumes nothing further."


FORMS: dict[str, Callable[[str], str]] = {
    "checker": as_checker,
    "smtlib": as_smtlib,
    "latex": as_latex,
}

"""The example products that ship with the package, and copying one out."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from payoffdsl.errors import PayoffError, did_you_mean
from payoffdsl.source import printable


@dataclass(frozen=True)
class Example:
    script: Path

    @property
    def name(self) -> str:
        return self.script.stem

    @property
    def market(self) -> Path:
        return self.script.with_suffix(".toml")

    @property
    def files(self) -> list[Path]:
        """The script, the market, and the fixings if they have a file."""
        paths = (self.script, self.market, self.script.with_suffix(".csv"))
        return [path for path in paths if path.is_file()]

    @property
    def summary(self) -> str:
        """The script's opening comment."""
        return self.script.read_text(encoding="utf-8").splitlines()[0].lstrip("# ")


def examples() -> dict[str, Example]:
    """By name, in order: those in the wheel, or else those of a checkout."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "examples"
    if not folder.is_dir():
        folder = package.parent / "examples"
    return dict(sorted((path.stem, Example(path)) for path in folder.glob("*.payoff")))


def find(name: str) -> Example:
    """Letter case, hyphens for underscores and the file's ending do not matter."""
    known = examples()
    wanted = "_".join(name.lower().removesuffix(".payoff").replace("-", " ").split())
    if wanted in known:
        return known[wanted]
    kin = [f"`{each}`" for each in known if wanted in each.split("_")]
    hint = f"Did you mean {' or '.join(kin)}? " if kin else did_you_mean(wanted, known)
    raise PayoffError(f"there is no example `{printable(name)}`. {hint}`payoffdsl new` lists them.")


def copy(example: Example, folder: Path, *, force: bool = False) -> list[Path]:
    """Write the example's files into `folder`. If one is in the way, none is written."""
    targets = {folder / source.name: source.read_bytes() for source in example.files}
    for target in targets:
        if target.is_dir():
            raise PayoffError(f"`{target.name}` is a folder here. Rename it, or work elsewhere.")
    taken = [f"`{target.name}`" for target in targets if os.path.lexists(target)]
    if taken and not force:
        raise PayoffError(
            f"this would overwrite {' and '.join(taken)}. Work in another folder, or add --force."
        )
    for target, content in targets.items():
        try:
            with target.open("wb" if force else "xb") as file:
                file.write(content)
        except OSError as error:
            raise PayoffError(
                f"cannot write `{target.name}`: {error.strerror}. Work in another folder."
            ) from None
    return list(targets)
